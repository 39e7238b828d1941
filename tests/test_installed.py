"""The wheel, outside the checkout, with every notebook that it ships."""

import json
import os
import re
import subprocess
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path

import make_book
import nbformat
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted(path.name for path in (ROOT / "notebooks").glob("*.ipynb"))
# What a notebook works out by hand is what the package gives.
BY_HAND = {
    "01": "ok = np.isfinite(by_hand); assert ok.any() and np.allclose(by_hand[ok], line.dtec[ok])",
    "02": "assert np.isclose(t_max_s, picked_s, atol=0.1)",
    "03": "assert np.isclose(far_field_km, test.far_field_km, rtol=0.02)\n"
    "if 'Sumatra' in event.name: assert np.allclose([*left_s.values()], [167, 98], atol=1)",
    "04": "assert np.isclose(epsilon_s, best.rms_s, rtol=0.02)",
    "05": "assert np.allclose(by_hand, tec, atol=0.01)",
}
pytestmark = pytest.mark.xdist_group("wheel")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder made by the wheel's `workbench init`, and an environment that finds the wheel."""
    folder, pip = tmp_path_factory.mktemp("wheel"), [sys.executable, "-m", "pip", "--quiet"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", folder, ROOT], check=True)
    subprocess.run(
        [*pip, "install", *offline, "--target", folder / "site", *folder.glob("*.whl")], check=True
    )
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    subprocess.run(
        [folder / "site/bin/workbench", "init", "work"], cwd=folder, env=environment, check=True
    )
    return folder / "work", environment


def output(installed, *arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=installed[0],
        env=installed[1],
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    ).stdout


def test_commands(installed):
    assert output(installed, "-c", "import workbench; print(workbench.__file__)").startswith(
        installed[1]["PYTHONPATH"]
    )
    answer = json.loads(output(installed, "-m", "workbench", "locate", "sumatra-2000", "--json"))
    assert len(answer["solutions"]) == 5 and answer["preferred"] != "waveform"
    assert "reconstructed" in answer["solutions"]["waveform"]["warnings"][-1]


def test_illapel_goes_from_its_series_to_a_report(installed):
    arguments = "locate", "illapel-2015", "--json", "--out", "report"
    assert json.loads(output(installed, "-m", "workbench", *arguments))["preferred"] == "waveform"
    page = (installed[0] / "report/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ('alt="Probability"', 'alt="Fitted series"', "tidd"))
    assert (installed[0] / "glossary.md").is_file()
    for name in ("series.csv", "LICENSE.txt", "NOTICE.txt"):
        assert (installed[0] / "examples/illapel-2015" / name).exists()


def test_figures_are_the_committed_set(installed):
    output(installed, "-m", "workbench", "figures")
    folders = installed[0] / "figures", ROOT / "figures"
    for name in ("front.gif", *(f"fig{n}.{suffix}" for n in "123" for suffix in ("png", "pdf"))):
        assert all((folder / name).stat().st_size > 10_000 for folder in folders)
    for name in ("table1.csv", "table2.csv"):
        pd.testing.assert_frame_equal(
            *(pd.read_csv(folder / name) for folder in folders), rtol=0.01
        )
    # Times as fine as the paper's, to 0.001 h, and nothing finer.
    assert not re.search(r"\.\d{4}", (folders[0] / "table1.csv").read_text())


def execute(installed, name, event=None):
    path = installed[0] / name
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    if event:
        first = next(cell for cell in notebook.cells if cell.cell_type == "code")
        assert first.source.startswith("EVENT = ")
        first.source, path = f"EVENT = {str(event)!r}", installed[0] / "changed.ipynb"
        nbformat.write(notebook, path)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert not re.search(r"(from|import) workbench\.|\._[a-z]", code), "a name is not public"
    if check := BY_HAND.get(name[:2]):
        notebook.cells.insert(-1, nbformat.v4.new_code_cell(check))
        nbformat.write(notebook, path := installed[0] / "checked.ipynb")
    notebook = make_book.execute(path, installed[0], env=installed[1])
    if check:
        del notebook.cells[-2]
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
    told = "".join(out.text for out in outputs if out.get("name") == "stderr")
    assert not [line for line in told.splitlines() if line.strip() and " models [" not in line]
    shown = [out["data"] for out in outputs if "data" in out]
    assert any("image/png" in data for data in shown)
    assert not any("widget-view" in kind for data in shown for kind in data)
    assert not any("Canvas(" in data["text/plain"] for data in shown)  # a panel changed the backend
    assert not any("Error" in data["text/plain"] for data in shown)
    for before, cell in pairwise(notebook.cells):
        if "yours to edit" in before.source:
            assert any("image/png" in out.get("data", {}) for out in cell.outputs)
    assert "You will learn" in notebook.cells[0].source
    assert notebook.cells[-1].source.count("<details>") in (2, 3)
    return notebook


@pytest.fixture(scope="module")
def executed(installed):
    """Runs a notebook as it is shipped, once."""
    return cache(lambda name: execute(installed, name))


@pytest.mark.parametrize(
    "name", [*NOTEBOOKS[:8], *(pytest.param(one, marks=pytest.mark.slow) for one in NOTEBOOKS[8:])]
)
def test_notebook(executed, name):
    executed(name)


@pytest.mark.parametrize("name", NOTEBOOKS[1:7])
@pytest.mark.slow
def test_notebook_on_illapel(installed, name):
    notebook = execute(installed, name, "illapel-2015")
    texts = [
        out.get("text") or out["data"]["text/plain"]
        for cell in notebook.cells
        for out in cell.get("outputs", ())
    ]
    texts = [text for text in texts if not text.startswith("<xarray")]  # it shows the gaps
    assert not re.search(r"Sumatra|reconstructed|Table 1|\bnan\b", " ".join(texts))


@pytest.mark.parametrize("name", NOTEBOOKS[1:7])
@pytest.mark.slow
def test_notebook_on_a_synthetic_event(installed, synthetic, name):
    execute(installed, name, synthetic[0].file)


@pytest.mark.slow
def test_the_book_has_every_page_and_loads_nothing_from_afar(executed, tmp_path):
    make_book.build({name: executed(name) for name in NOTEBOOKS}, tmp_path)
    sources = [*(ROOT / "docs").glob("*.md"), *(ROOT / "notebooks").glob("*.ipynb")]
    for name in ("index.html", *(path.relative_to(ROOT).with_suffix(".html") for path in sources)):
        page = (tmp_path / name).read_text(encoding="utf-8")
        loaded = re.findall(r'<(?:script|img|link)\b[^>]*?(?:src|href)="([^"?#]+)', page)
        assert all(((tmp_path / name).parent / target).is_file() for target in loaded), name
        if Path(name).parent.name == "notebooks":
            assert "_images/" in page and "<details>" in page
