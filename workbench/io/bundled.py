"""The notebooks and data that ship with the workbench."""

from pathlib import Path


def bundled(name: str) -> Path:
    """The path of `notebooks`, `data` or a file below them, in a wheel or a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "bundled"
    return (installed if installed.is_dir() else package.parent) / name
