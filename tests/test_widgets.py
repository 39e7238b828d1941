"""The widgets from Python. test_browser.py moves them with a mouse."""

import re

import ipywidgets
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent

import workbench as wb
from workbench import widgets


@pytest.fixture(autouse=True)
def no_edits_of_other_tests(monkeypatch):
    monkeypatch.setattr("workbench.widgets.picking._UNSAVED", {})


def press(panel, label):
    next(
        w
        for w in panel._box.children[0].children
        if isinstance(w, ipywidgets.Button) and w.description == label
    ).click()


def click(panel, x, y):
    canvas = panel.figure.canvas
    canvas.callbacks.process(
        "button_press_event",
        MouseEvent(
            "button_press_event", canvas, *panel.figure.axes[0].transData.transform((x, y)), 1
        ),
    )


def pixels(panel):
    return np.array(panel.figure.canvas.buffer_rgba())


PANELS = {
    "filter": lambda event, series, picks: widgets.FilterPanel(event, series),
    "near": lambda event, series, picks: widgets.NearFieldPanel(event, picks),
    "fit": widgets.FitPanel,
    "simulation": widgets.SimulationPanel,
    "map": lambda event, series, picks: widgets.MapPanel(event, *event.epicenter),
}


@pytest.mark.parametrize("name", PANELS)
def test_every_slider_and_switch_changes_the_picture(sumatra, name):
    panel = PANELS[name](*sumatra)
    for key, value in panel.values.items():
        if isinstance(value, bool | float):
            before = pixels(panel)
            panel.set(
                **{
                    key: not value
                    if isinstance(value, bool)
                    else value + (1 if key in ("latitude", "longitude", "phase_rad") else 60)
                }
            )
            assert not panel.error and (pixels(panel) != before).any(), key
    quick = pixels(panel)
    panel.figure.canvas.draw()
    assert (pixels(panel) == quick).all()
    assert set(panel._repr_mimebundle_()) == {"text/plain", "image/png"}


def test_fit_panel_agrees_with_the_method(sumatra):
    panel = widgets.FitPanel(*sumatra)
    click(panel, 300, 300)
    assert panel.values["longitude"] > 104
    panel.set(exact=True)
    press(panel, "Best fit")
    solution = wb.solve("space-time-exact", *sumatra)
    assert panel.values["speed_m_s"] == pytest.approx(solution.velocity_m_s)
    assert f"ε = {solution.rms_s:.1f} s" in panel.status


def test_simulation_buttons(sumatra):
    panel = widgets.SimulationPanel(*sumatra)
    press(panel, "Best fit")
    assert f"ε = {wb.solve('simulation', *sumatra).rms_s:.1f} s" in panel.status
    press(panel, "Paper's values")
    assert (panel.values["speed_m_s"], panel.values["latitude"]) == (700, -4.8)


def test_picks_are_edited_and_saved(sumatra, tmp_path):
    panel, original = widgets.PickPanel(*sumatra), sumatra[2].copy(deep=True)
    before = panel.solution
    click(panel, 500, 0)
    assert panel.solution.place != before.place
    press(panel, "Next line")
    panel.set(used=False, path=str(tmp_path / "picks.csv"))
    assert panel.solution.n_lines == 8
    press(panel, "Save picks")
    stored = wb.load_picks(tmp_path / "picks.csv")
    assert int(stored["used"].sum()) == 8
    assert abs(
        stored["time"].sel(line="NTUS-G15").values
        - sumatra[0].origin_time
        - np.timedelta64(500, "s")
    ) < np.timedelta64(7, "s")
    assert sumatra[2].identical(original)
    (tmp_path / "other.csv").write_text("mine")
    panel.set(path=str(tmp_path / "other.csv"))
    press(panel, "Save picks")
    assert "exists" in panel.error and (tmp_path / "other.csv").read_text() == "mine"


def test_errors_show_and_clear(sumatra):
    panel = widgets.PickPanel(*sumatra)
    for line in sumatra[2]["line"].values[:6]:
        panel.set(line=line)
        panel.set(used=False)
    assert "at least 4" in panel.error and "at least 4" in panel._message.value
    panel.set(used=True)
    assert not panel.error


@pytest.mark.xdist_group("illapel")
def test_the_measured_panel_follows_time(illapel):
    panel = widgets.MeasuredPanel(illapel)
    before = pixels(panel)
    panel.set(time_s=1076.0)
    dtec = illapel.series["dtec"].sel(time=illapel.event.origin_time + np.timedelta64(1076, "s"))
    assert f"The strongest is {abs(dtec).idxmax().item()}" in panel.status
    quick = pixels(panel)
    panel.figure.canvas.draw()
    assert (before != quick).any() and (pixels(panel) == quick).all()
    for time_s in (0.0, 1800.0):
        panel.set(time_s=time_s)
        assert not panel.error


def misfit(panel):
    return float(re.search(r"misfit is (\S+)", panel.status)[1])


@pytest.mark.xdist_group("illapel")
def test_the_waveform_panel(illapel):
    panel, whole = widgets.WaveformPanel(illapel), illapel.solutions["waveform"]
    assert f"explains {whole.parameters['explained']:.0%}" in panel.status
    best = panel.values
    for name, change in (
        ("latitude", 0.5),
        ("start_s", 60),
        ("radius_km", 20),
        ("length_km", 150),
        ("strike_deg", 60),
    ):
        before = pixels(panel)
        panel.set(**{name: best[name] + change})
        assert misfit(panel) > 1 and (pixels(panel) != before).any(), name
        press(panel, "Best fit")
        assert misfit(panel) == 0
    panel.set(length_km=0)
    assert misfit(panel) > 10
    click(panel, 200, 0)
    assert wb.distance_km(
        panel.values["latitude"], panel.values["longitude"], *whole.place
    ) == pytest.approx(200, abs=5)
    panel.set(latitude=30.0)  # out of every line's reach
    assert "explains 0%" in panel.status and not panel.error

    few = ("CRZL", "LVIL", "SANT")
    panel.set(stations=few)
    picks = illapel.picks.isel(line=illapel.picks["station"].isin(few).values)
    alone = wb.solve("waveform", illapel.event, illapel.series, picks)
    assert panel.solution.times_s.keys() == alone.times_s.keys()
    assert wb.distance_km(*panel.solution.place, *alone.place) < alone.ellipse.semi_minor_km / 3
    assert panel.solution.ellipse.semi_major_km > 1.5 * whole.ellipse.semi_major_km
    quick = pixels(panel)
    panel.figure.canvas.draw()
    assert (pixels(panel) == quick).all()
    for stations, words in (((), "at least 4"), (["X"], "not one of")):
        panel.set(stations=stations)
        assert words in panel.error and not (panel.status or drawn(panel._fault))
    panel.set(stations=best["stations"])
    assert panel.solution is whole and panel.values == best and not panel.error
    panel.set(stations=("SANT",))
    assert not panel.error and "Too few stations" in panel.status


@pytest.mark.slow
def test_a_wave_from_a_point_has_a_period_for_its_size(synthetic):
    event = synthetic[0].with_settings(waves=("packet",))
    panel = widgets.WaveformPanel(wb.locate_event(event, "arrival"))
    panel.set(period_s=panel.values["period_s"] + 60)
    assert misfit(panel) > 10 and panel._controls["radius_km"].layout.display == "none"


def test_many_lines_go_in_pages(tmp_path):
    event, _ = wb.synthetic_event(tmp_path, 0, stations=30)
    series = wb.event_series(event)
    picks = wb.event_picks(event, series)
    panel = widgets.SimulationPanel(event, series, picks)
    panel.set(first_line=20)
    assert series.sizes["line"] > 200 and not panel.error
    assert len(panel.figure.axes[0].get_yticks()) == 10 and "max_lines" in panel.status
    assert len(wb.plots.plot_series(event, series).axes[0].get_yticks()) <= 30


def drawn(artist):
    return bool(np.isfinite(np.asarray(artist.get_xdata(), float)).any())


def test_the_pick_panels_parts_agree_after_each_edit_and_its_undoing(sumatra):
    panel, states = widgets.PickPanel(*sumatra), []

    def state():
        table, solution = panel._table.value, panel.solution
        off = int((~panel.picks["used"]).sum())
        assert table.count("no: switched off") == off
        assert panel.values["used"] == panel.picks["used"].sel(line=panel.values["line"])
        assert (solution is None) == (off > 5) == ("at least 4" in panel.error)
        assert drawn(panel._fitted) == drawn(panel._all) == ("Fit to" in panel.status) == (off <= 5)
        if solution:
            assert solution.n_lines == 9 - off and f"<td>{solution.latitude:.2f}<" in table
        return panel.picks, solution

    states.append(state())
    click(panel, 500, 0)
    assert "<td>500</td><td>-163</td>" in panel._table.value
    for line in sumatra[2]["line"].values[:6]:
        states.append(state())
        panel.set(line=line)
        panel.set(used=False)
    assert state()[1] is None
    for picks, solution in reversed(states):
        press(panel, "Undo")
        assert state()[0].identical(picks) and panel.solution == solution
    press(panel, "Undo")
    assert "no edit to undo" in panel.error


def test_a_new_pick_panel_offers_the_last_ones_edits_and_saves_over_its_file(sumatra, tmp_path):
    first, path = widgets.PickPanel(*sumatra), str(tmp_path / "picks.csv")
    first.set(path=path)
    press(first, "Save picks")
    saved = (tmp_path / "picks.csv").read_bytes()
    click(first, 450, 0)
    second = widgets.PickPanel(*sumatra)
    assert "not saved" in second.status and not second.picks.equals(first.picks)
    press(second, "Undo")
    assert second.solution == first.solution
    second.set(path=path)
    press(second, "Save picks")
    assert not second.error and (tmp_path / "picks-before.csv").read_bytes() == saved
    assert (tmp_path / "picks.csv").read_bytes() != saved
    assert "not saved" not in widgets.PickPanel(*sumatra).status


def test_the_fit_panel_shows_every_residual_and_the_ellipse(sumatra):
    panel = widgets.FitPanel(*sumatra)
    panel.set(speed_m_s=400.0, latitude=5.0, longitude=95.0)
    residuals_s, (_, top_s) = panel._residuals.get_ydata(), panel._residuals.axes.get_ylim()
    assert 1000 < np.abs(residuals_s).max() < top_s and "by chance" in panel.status
    best = wb.solve("space-time", *sumatra)
    outline = panel._map.xy(*best.ellipse.outline(*best.place))
    assert np.array(panel._ellipse.get_data()) == pytest.approx(np.array(outline))
    assert {text.get_text() for text in panel._map.axes.texts} == {"BAKO", "NTUS", "SAMP"}


def test_a_flat_trace_has_no_maximum_and_gives_no_misfit(sumatra):
    panel = widgets.SimulationPanel(*sumatra)
    panel.set(speed_m_s=400.0, latitude=-10.0, longitude=97.0)
    flat = np.isnan(panel._modelled.get_xdata())
    assert (
        flat.any() and f"reach {flat.sum()} of the 9" in panel.status and "ε =" not in panel.status
    )
    assert panel._traces._data.get_label() == "reconstructed"
    shown = []
    panel._message.observe(lambda change: shown.append(change.new), "value")
    press(panel, "Best fit")
    assert "Searching" in shown[0] and "ε =" in shown[-1]


def test_the_map_panel_reaches_the_papers_figure_3(sumatra):
    panel = widgets.MapPanel(sumatra[0], *sumatra[0].epicenter)
    assert all(time_s % panel._controls["time_s"].step == 0 for time_s in (36, 450, 1170))
    panel.set(time_s=0.0, duration_s=30.0)
    assert "The map peaks at 0.000" in panel.status
    panel.set(time_s=450.0, duration_s=180.0, speed_m_s=900.0)
    peak = re.search(r"peaks at (\S+)", panel.status)[1]
    panel.set(figure_3=True)
    assert f"{peak} TECU at 450 s" in panel.status and panel.wave.speed_m_s == 900


@pytest.mark.parametrize("name", PANELS)
def test_every_panel_saves_its_picture_and_overwrites_none(name, sumatra, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel = PANELS[name](*sumatra)
    for _ in range(2):
        press(panel, "Save picture")
        assert (tmp_path / panel.status.split("Saved ")[1][:-1]).stat().st_size > 10_000
    assert len(list(tmp_path.iterdir())) == 2
