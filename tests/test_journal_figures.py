"""Every figure at a journal's sizes, on a user's own axes, and under a dark style."""

from dataclasses import replace
from functools import partial
from inspect import signature
from itertools import combinations

import matplotlib
import matplotlib.style
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from quiet_days import as_event
from test_detection import ORIGIN, SOURCE, TIME_S, noise
from test_widgets import PANELS

import workbench as wb
from workbench.datasets import time_at

pytestmark = pytest.mark.xdist_group("illapel")
NAMES = [name for name in wb.plots.__all__ if name.startswith("plot_")]
ONE_PANEL = [name for name in NAMES if "ax" in signature(getattr(wb.plots, name)).parameters]
slow = partial(pytest.param, marks=pytest.mark.slow)


def made_up_scan(cause):
    time = time_at(np.arange(0, 86400, 240), np.datetime64("2011-03-11", "ns"))
    z = np.random.default_rng(0).normal(5, 0.4, len(time))
    z[[86, 95, 350]] = 9.5, 9.4, 8.0
    statistic = xr.Dataset({"z": ("time", z), "threshold": ("time", 0 * z + 7)}, {"time": time})
    candidates = tuple(wb.Candidate(time[n], 38, 143, z[n], 0.01) for n in (86, 95))
    others = (wb.OtherPeak(time[350], time[350], z[350], cause),)
    return wb.Scan(candidates, statistic, (), (), (), "G", {}, others)


def draw(name, result, **options):
    event, series, picks = result.event, result.series, result.picks
    if name == "plot_misfit":
        return wb.plots.plot_misfit(
            event, picks, wb.solve("space-time", event, None, picks), **options
        )
    arguments = {
        "plot_phased_sum": (event, series, picks),
        "plot_series": (event, series, picks),
        "plot_scan": (made_up_scan(wb.Cause("simultaneous", "")),),
        "plot_vertical_tec": (wb.Source(-4.7, 102.1), wb.Wave(), (36, 450, 1170)),
    }
    return getattr(wb.plots, name)(*arguments.get(name, (result,)), **options)


def drawn_texts(figure):
    """Each text that reaches the page, with its box and its size in points."""
    drawn, plain_draw = {}, Text.draw

    def noted(text, renderer):
        plain_draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = Text.get_window_extent(text, renderer), text.get_fontsize()

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", noted)
        canvas.draw()
    return [(text.get_text(), *values) for text, values in drawn.items()]


def faults(figure, largest_pt):
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    return [
        *(("cut off", text) for text, box, _ in texts if page.count_contains(box.corners()) < 4),
        *(("too large", text) for text, _, size_pt in texts if size_pt > largest_pt),
        *(
            ("overlap", one[0], other[0])
            for one, other in combinations(texts, 2)
            if one[1].padded(-1).overlaps(other[1].padded(-1))
        ),
    ]


@pytest.mark.filterwarnings("error::UserWarning")  # such as a layout that collapses
@pytest.mark.parametrize(
    ("figsize", "size_pt"),
    [((3.35, 3.6), 7), slow((3.35, 6), 7), slow((7, 4), 7), slow((7, 5), 10), slow(None, 10)],
)
@pytest.mark.parametrize("name", NAMES)
def test_nothing_overlaps_or_is_cut_off(name, figsize, size_pt, illapel):
    with matplotlib.rc_context({"font.size": size_pt}):
        figure = draw(name, illapel, figsize=figsize)
        assert figsize is None or tuple(figure.get_size_inches()) == figsize
        assert not faults(figure, 1.2 * size_pt)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ONE_PANEL)
def test_a_plot_of_one_panel_keeps_to_the_users_axes(name, illapel):
    with matplotlib.rc_context({"font.size": 7}):
        figure = Figure((7, 3.6), layout="constrained")
        own, other = figure.subplots(1, 2)
        assert draw(name, illapel, ax=own) is figure and own.has_data() and not other.has_data()
        assert not faults(figure, 1.2 * 7)
        texts = drawn_texts(figure)
    assert name == "plot_scan" or any("tidd" in text for text, *_ in texts)
    assert own.get_tightbbox().x1 < other.get_position().x0 * figure.bbox.width


def faint_curves(figure):
    """Curves whose brightness is nearly that of the axes behind them."""

    def brightness(colour):
        return np.dot(to_rgb(colour), [0.3, 0.59, 0.11])

    return [
        line
        for axes in figure.axes
        for line in axes.lines
        if line.get_linestyle() != "None"
        and abs(brightness(line.get_color()) - brightness(axes.get_facecolor())) < 0.15
    ]


@pytest.mark.parametrize("name", NAMES)
def test_curves_show_under_a_dark_style(name, illapel):
    with matplotlib.style.context("dark_background"):
        assert not faint_curves(draw(name, illapel))


@pytest.mark.parametrize("name", [*PANELS, "pick", "measured", "waveform", "model"])
def test_a_panel_shows_under_a_dark_style_and_saves_as_pdf_and_svg(
    name, sumatra, illapel, tmp_path
):
    def late(sights, onset_s):
        return wb.simultaneous_stir(sights, onset_s, 30, 900)

    makers = PANELS | {
        "pick": wb.widgets.PickPanel,
        "measured": lambda *_: wb.widgets.MeasuredPanel(illapel),
        "waveform": lambda *_: wb.widgets.WaveformPanel(illapel),
        "model": lambda *_: wb.widgets.ModelPanel(
            late, {"onset_s": (0, 900)}, wb.Likelihood(illapel.event, illapel.series)
        ),
    }
    with matplotlib.style.context("dark_background"):
        panel = makers[name](*sumatra)
        assert not faint_curves(panel.figure)
        before = np.array(panel.figure.canvas.buffer_rgba())
        for kind, start in (("pdf", b"%PDF"), ("svg", b"<?xml")):
            panel.figure.save(tmp_path / f"panel.{kind}")
            assert (tmp_path / f"panel.{kind}").read_bytes().startswith(start)
        panel.set()
    assert not panel.error and (np.array(panel.figure.canvas.buffer_rgba()) == before).all()


def test_save_takes_the_options_of_savefig(sumatra, tmp_path):
    figure = wb.plots.plot_phased_sum(*sumatra, figsize=(4, 3))
    figure.save(tmp_path / "sum.png", dpi=50, transparent=True)
    with Image.open(tmp_path / "sum.png") as picture:
        assert picture.size == (200, 150) and picture.getpixel((0, 0))[3] == 0
    figure.save(tmp_path / "sum", format="pdf", metadata={"Title": "Mine"})
    assert b"Mine" in (tmp_path / "sum").read_bytes()
    with pytest.raises(wb.InputError, match="written as one of"):
        figure.save(tmp_path / "sum.docx")


def test_bad_sizes_and_axes_are_refused(illapel):
    from cartopy import crs

    for options, words in (
        ({"figsize": 3.35}, "a width and a height"),
        ({"figsize": (3, 3), "ax": Figure().subplots()}, "either ax or figsize"),
        ({"ax": Figure().add_subplot(projection=crs.PlateCarree())}, "a plain ax"),
    ):
        with pytest.raises(wb.InputError, match=words):
            wb.plots.plot_probability(illapel, **options)


@pytest.mark.parametrize("asked", [{"after_s": 3600}, {"after_s": 4000, "window_s": (0, 4000)}])
def test_the_travel_time_diagram_spans_the_window_that_is_asked_for(asked, tmp_path):
    hours = [noise().assign_coords(time=time_at(TIME_S + 3330 * n, ORIGIN)) for n in (0, 1)]
    event = replace(as_event(xr.concat(hours, "time"), ORIGIN, tmp_path), epicenter=SOURCE)
    event = event.with_settings(other_inputs=False, **asked)
    series = wb.event_series(event)
    result = wb.Result(event, series, wb.event_picks(event, series), None, {}, None, ())
    last_s = wb.plots.plot_travel_time(result).axes[0].get_xlim()[1]
    assert last_s == pytest.approx(asked["after_s"], abs=60)
