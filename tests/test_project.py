"""The project's own rules."""

import ast
import re
import sys
import tomllib
from collections import Counter
from dataclasses import asdict
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import yaml

import workbench as wb

ROOT = Path(__file__).resolve().parents[1]
# Top to bottom. A part imports only from its own row and those below.
ROWS = [
    {"__init__", "__main__", "cli", "widgets", "results"},
    {"plots", "pipeline", "scanning"},
    {"examples"},
    {"locate"},
    {"model", "signals"},
    {"gnss"},
    {"io"},
    {
        "geometry",
        "edits",
        "cause",
        "constants",
        "errors",
        "settings",
        "datasets",
        "timescales",
        "threads",
        "solution",
    },
]


def imports(path):
    """Each name that a module takes from the package, as its parts below `workbench`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("workbench"):
            yield from ([*node.module.split(".")[1:], name.name] for name in node.names)


def test_imports_run_one_way():
    row = {part: index for index, parts in enumerate(ROWS) for part in parts}
    for path in (ROOT / "workbench").rglob("*.py"):
        own = row[path.relative_to(ROOT / "workbench").parts[0].removesuffix(".py")]
        assert all(row[parts[0]] >= own for parts in imports(path)), path


def method_of(parts):
    """The method that a module below `workbench` belongs to, or None for what they share."""
    if parts[0] != "locate" or parts[1] not in ("paper", "added"):
        return None
    return {"simulator": "simulation", "packet_shape": "simulation"}.get(parts[2], parts[2])


def test_no_method_imports_another():
    methods = set()
    for path in (ROOT / "workbench/locate").rglob("[a-z]*.py"):
        own = method_of(path.relative_to(ROOT / "workbench").with_suffix("").parts)
        assert {method_of(parts) for parts in imports(path)} <= {own, None}, path
        methods.add(own)
    assert methods == {None, "spacetime", "simulation", "arrival", "waveform"}


def test_conda_environment_matches_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert not [name for name in conda if name.startswith("matplotlib>")]  # it would bring Qt
    conda = [name.replace("matplotlib-base", "matplotlib") for name in conda]
    assert {*conda, *pip["pip"]} == {
        *project["dependencies"],
        f"python{project['requires-python']}",
        "pip",
        "--editable .",
    }
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == project["version"]


def test_every_library_that_is_imported_is_declared():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared, providers = (
        {re.match(r"[\w-]+", one)[0] for one in declared},
        packages_distributions(),
    )
    for path in (ROOT / "workbench").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        found = re.findall(
            r"(?m)^ *(?:import (\w+)[\w.]*(?: as \w+)?$|from (\w+)[\w.]* import )", text
        )
        for name in {a or b for a, b in found} - sys.stdlib_module_names - {"workbench"}:
            assert declared & {one.lower() for one in providers[name]}, (path, name)


def test_public_names_and_settings_are_documented():
    api, inputs = (
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("api.md", "inputs.md")
    )
    for module in (wb, wb.plots, wb.widgets):
        for name in module.__all__:
            assert callable(getattr(module, name)) and f"`{name}" in api, name
    for table in asdict(wb.Settings()).values():
        assert all(f"`{key}`" in inputs for key in table), table


def test_files_that_the_docs_name_exist():
    named = re.findall(
        r"`([\w/]+/\w+\.py)`",
        "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md")),
    )
    assert len(named) > 13
    assert not [n for n in named if not ((ROOT / "workbench" / n).exists() or (ROOT / n).exists())]


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_no_import_runs_in_a_circle():
    """Not even one inside a function. The kernels know nothing of the physics that uses them."""
    package = ROOT / "workbench"
    modules = {
        tuple(p for p in path.relative_to(package).with_suffix("").parts if p != "__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {
        module: {tuple(p) if tuple(p) in modules else tuple(p[:-1]) for p in imports(path)}
        for module, path in modules.items()
    }
    assert all(needed <= modules.keys() for needed in graph.values())
    TopologicalSorter(graph).prepare()
    kernels = {
        n[:2] for module in graph if module[:2] == ("model", "kernels") for n in graph[module]
    }
    assert kernels == {("model", "kernels"), ("geometry",), ("edits",)}


def test_a_name_has_one_meaning():
    names = Counter()
    for path in (ROOT / "workbench").rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        names.update(
            a or b
            for a, b in re.findall(r"(?m)^class ([A-Z]\w+)|^([A-Z][a-z]\w+) = (?!TypeVar)", text)
        )
    assert names["Source"] == 1 and not [name for name, count in names.items() if count > 1]
