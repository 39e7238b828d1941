"""What earlier releases stored goes on meaning the same, whatever today's code calls things."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import workbench as wb
from workbench.locate.selection import not_switched_off
from workbench.plots.measured import Scene

STORED = Path(__file__).parent / "release-677b36b"
pytestmark = pytest.mark.xdist_group("illapel")


@pytest.fixture(scope="module")
def lines():
    series, picks = wb.load_series(STORED / "series.nc"), wb.load_picks(STORED / "picks.csv")
    return wb.Likelihood(wb.open_event("illapel-2015"), series, picks)


def simulated(path, lines):
    solution = wb.load_solutions(path)["waveform"]
    with pytest.warns(UserWarning, match="earlier release, which stored no amplitude"):
        return solution, wb.simulate(solution, lines.sights)


@pytest.mark.parametrize("name", ["solutions.json", "solutions.geojson"])
def test_a_stored_solution_gives_the_same_wave(lines, name):
    solution, tec = simulated(STORED / name, lines)
    with np.load(STORED / "wave.npz") as stored:
        assert (stored["line"] == lines.sights.names).all()
        assert (stored["time_s"] == lines.sights.time_s).all()
        # That release held the lines still while a rupture ran, which is worth 3% here.
        assert lines.amplitude(tec) * tec == pytest.approx(stored["tec"], abs=0.035)
    xr.testing.assert_allclose(lines.fitted(tec), solution.fitted, atol=0.035)


def test_a_round_source_of_the_release_before_still_fits(lines):
    solution, tec = simulated(STORED.with_name("release-6441297") / "solutions.json", lines)
    assert lines.explained(tec) == pytest.approx(solution.parameters["explained"], abs=0.03)


def test_its_figures_and_its_panel_find_the_amplitude_again(illapel):
    stored = replace(illapel, solutions=wb.load_solutions(STORED / "solutions.json"))
    assert Scene(stored)._amplitude() == pytest.approx(Scene(illapel)._amplitude(), rel=0.05)
    assert "explains 47%" in wb.widgets.WaveformPanel(stored).status


def test_a_new_solution_has_every_stored_key_and_goes_by_its_named_ones(illapel, lines):
    old = wb.load_solutions(STORED / "solutions.json")["waveform"].parameters
    new = illapel.solutions["waveform"]
    best = new.parameters["best_point"]
    assert old.keys() < new.parameters.keys()
    assert {name: best[name] for name in old["best_point"]} == pytest.approx(
        old["best_point"], rel=0.1
    )
    shuffled = dict(reversed((best | {"size": 2.0, "strength": 0.0}).items()))
    other = replace(new, parameters=new.parameters | {"best_point": shuffled})
    assert (wb.simulate(other, lines.sights) == wb.simulate(new, lines.sights)).all()


def test_the_words_of_a_reason_decide_nothing(illapel, tmp_path):
    def fitted(picks):
        return set(not_switched_off(illapel.series, picks)["line"].values)

    picks, every = illapel.picks, set(illapel.series["line"].values)
    assert fitted(wb.load_picks(STORED / "picks.csv")) == every
    assert fitted(picks.drop_vars("silent")) == every
    wb.save_picks(picks, path := tmp_path / "picks.csv")
    path.write_text(path.read_text().replace("no response above the noise", "still"))
    assert fitted(wb.load_picks(path)) == every
    first = picks["line"] == "CRZL-G02"
    for off in (
        picks.assign(silent=picks["silent"] & ~first),
        picks.assign(reason=picks["reason"].where(~first, "")),
    ):
        wb.save_picks(off, path)
        edited = wb.event_picks(replace(illapel.event, picks=path), illapel.series)
        assert fitted(off) == fitted(edited) == every - {"CRZL-G02"}
