"""The project's own rules."""

import ast
import re
import tomllib
from dataclasses import asdict
from pathlib import Path

import yaml

import workbench as wb

ROOT = Path(__file__).resolve().parents[1]
# Top to bottom. A part imports only from its own row and those below.
ROWS = [
    {"__init__", "__main__", "cli", "widgets", "report"},
    {"plots", "pipeline", "sumatra", "synthetic", "network"},
    {"locate"},
    {"model", "signals"},
    {"gnss"},
    {"io"},
    {"geometry", "constants", "errors", "settings", "datasets", "timescales", "threads"},
]


def test_imports_run_one_way():
    row = {part: index for index, parts in enumerate(ROWS) for part in parts}
    for path in (ROOT / "workbench").rglob("*.py"):
        own = row[path.relative_to(ROOT / "workbench").parts[0].removesuffix(".py")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("workbench"):
                assert row[[*node.module.split("."), node.names[0].name][1]] >= own, path


def test_conda_environment_matches_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == {
        *project["dependencies"],
        f"python{project['requires-python']}",
        "pip",
        "--editable .",
    }
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"]


def test_public_names_and_settings_are_documented():
    api, inputs = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "inputs.md")
    )
    for module in (wb, wb.plots, wb.widgets):
        for name in module.__all__:
            assert callable(getattr(module, name)) and f"`{name}" in api, name
    for table in asdict(wb.Settings()).values():
        assert all(f"`{key}`" in inputs for key in table), table


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
