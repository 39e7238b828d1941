"""The executed notebooks and the docs as a static site, by Sphinx and MyST-NB."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# The pages, and the files that they show or link to.
COPIED = (
    "docs/*.md",
    "notebooks/*.md",
    "figures/*",
    "data/README.md",
    "data/*/*.txt",
    "LICENSE",
    "CITATION.cff",
)
MANUAL = (
    "detection",
    "causes",
    "methods",
    "waveform",
    "rupture",
    "models",
    "figures",
    "publishing",
    "reproduction",
    "inputs",
    "tables",
    "fetching",
    "accuracy",
    "performance",
    "api",
    "architecture",
)


def execute(path: Path, folder: Path, **options: object) -> nbformat.NotebookNode:
    """Run a notebook in a folder. With nobody to move them, its panels become stills."""
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, store_widget_state=False).execute(cwd=folder, **options)
    return notebook


def contents(caption: str, pages: list[str]) -> str:
    return f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n" + "\n".join(pages) + "\n```\n"


def build(notebooks: dict[str, nbformat.NotebookNode], out: Path) -> None:
    """Write the site for executed notebooks, by file name. A broken link is an error."""
    with tempfile.TemporaryDirectory() as scratch:
        source, site = Path(scratch, "source"), Path(scratch, "site")
        for path in (path for pattern in COPIED for path in ROOT.glob(pattern)):
            copy = source / path.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
        for name, notebook in notebooks.items():
            nbformat.write(notebook, source / "notebooks" / name)
        (source / "index.md").write_text(
            (ROOT / "README.md").read_text(encoding="utf-8")
            + contents("Course", [f"notebooks/{name}" for name in (*sorted(notebooks), "glossary")])
            + contents("Manual", [*(f"docs/{page}" for page in MANUAL), "data/README"]),
            encoding="utf-8",
        )
        options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", scratch]
        subprocess.run([sys.executable, "-m", "sphinx", *options, source, site], check=True)
        shutil.copytree(site, out, dirs_exist_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "build" / "book", metavar="DIR")
    out, notebooks = parser.parse_args().out, {}
    with tempfile.TemporaryDirectory() as folder:
        for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
            print(f"Running {path.name}", flush=True)
            notebooks[path.name] = execute(path, Path(folder))
    build(notebooks, out)
    print(f"Open {out / 'index.html'}")


if __name__ == "__main__":
    main()
