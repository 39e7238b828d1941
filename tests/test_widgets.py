"""The widgets from Python. test_browser.py moves them with a mouse."""

import re

import ipywidgets
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent

import workbench as wb
from workbench import widgets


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
        assert words in panel.error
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
