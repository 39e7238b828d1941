"""The pictures of the measured wave, the labels of maps, and how the report opens."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

import workbench as wb
from workbench.datasets import new_series, seconds_after, time_at
from workbench.geometry import distance_km, from_local, to_local
from workbench.model.added.atmosphere import Atmosphere
from workbench.model.added.guides import rayleigh_s, sound_s
from workbench.plots.basemap import Map
from workbench.plots.labels import spread
from workbench.plots.measured import Scene
from workbench.plots.style import Picture

on_illapel = pytest.mark.xdist_group("illapel")


@pytest.fixture(scope="module")
def paper(sumatra):
    return wb.locate_event(sumatra[0], ["space-time", "space-time-exact", "arrival"])


def overlaps(figure):
    """Pairs of texts that cross, within any axes."""
    FigureCanvasAgg(figure).draw()
    return [
        (one.get_text(), other.get_text())
        for axes in figure.axes
        for one, other in combinations(axes.texts, 2)
        if one.get_window_extent().overlaps(other.get_window_extent())
    ]


def with_ring(result, count):
    """A made-up result: vertical lines around the epicenter, crossed by a crest at 1 km/s."""
    event, time_s = result.event, np.arange(0.0, 1801.0, 30.0)
    ground_km = np.linspace(50, 1000, count)
    bearing = np.random.default_rng(0).uniform(0, 2 * np.pi, count)
    places = from_local(ground_km * np.sin(bearing), ground_km * np.cos(bearing), *event.epicenter)
    tec = np.exp(-(((time_s - 500 - ground_km[:, None]) / 60) ** 2))
    series = new_series(
        [f"S{index}" for index in range(count)],
        ["G01"] * count,
        time_at(time_s, event.origin_time),
        tec=tec,
        azimuth=0 * tec,
        elevation=90 + 0 * tec,
        arc=np.zeros(tec.shape, int),
        station_latitude=places[0],
        station_longitude=places[1],
    )
    return replace(result, series=series.assign(dtec=series["tec"]), solutions={}, preferred=None)


@pytest.mark.parametrize("count", [10, 60, 61, 10_000])
def test_the_travel_time_diagram_shows_a_crest_where_it_is(paper, count):
    figure = wb.plots.plot_travel_time(with_ring(paper, count))
    assert not overlaps(figure)
    axes, pixels = figure.axes[0], np.asarray(figure.canvas.buffer_rgba()).astype(int)
    assert len(axes.texts) == (min(count, 28) if count <= 60 else 0)

    def redness(time_s, ground_km):
        x, y = axes.transData.transform((time_s, ground_km))
        red, _, blue, _ = pixels[len(pixels) - round(y), round(x)]
        return red - blue

    for ground_km in np.linspace(50, 1000, count)[[count // 20, count // 2, -1 - count // 20]]:
        assert redness(515 + ground_km, ground_km) > 50 > 10 > redness(200 + ground_km, ground_km)


def test_the_guides_in_air_of_one_speed():
    air, ground_km = Atmosphere((0.0, 1000.0), (500.0, 500.0)), np.array([0.0, 700.0])
    across = 2 * np.sqrt(6371 * 6671) * np.sin(ground_km / 6371 / 2)
    assert sound_s(air, ground_km, 300.0) == pytest.approx(np.hypot(300, across) / 0.5, rel=1e-3)
    assert rayleigh_s(air, ground_km, 300.0) == pytest.approx([600, 800], rel=1e-3)


def test_dots_lie_at_the_papers_pierce_points(paper):
    """Table 1 gives NTUS-G03 at 3.03° S 103.41° E, and 0.473 TECU, at 16.700 h."""
    figure = wb.plots.plot_measured_tec(paper, 814.0)
    dots = next(c for c in figure.axes[0].collections if len(c.get_offsets()) == 9)
    strongest = np.argmax(dots.get_array())
    middle = (figure.axes[0].projection.proj4_params[name] for name in ("lat_0", "lon_0"))
    place = from_local(*np.asarray(dots.get_offsets()[strongest]) / 1e3, *middle)
    assert distance_km(*place, -3.03, 103.41) < 25
    assert dots.get_array()[strongest] == pytest.approx(0.473, abs=0.05)
    assert "Reconstructed" in figure.axes[0].get_title()


def test_each_front_passes_through_its_fitted_times(paper):
    for solution in paper.solutions.values():
        picks = paper.picks.sel(line=list(solution.times_s))
        ground_km = distance_km(
            picks["latitude"].values, picks["longitude"].values, *solution.place
        )
        front_s = np.interp(ground_km, solution.front["ground_km"], solution.front)
        assert front_s == pytest.approx(list(solution.times_s.values()), abs=2)


def test_figures_say_what_they_lack(paper, tmp_path):
    picks_alone = wb.locate_event(wb.open_event("tohoku-2011"), "arrival")
    lost = replace(paper, event=replace(paper.event, epicenter=None), solutions={}, preferred=None)
    for words, call in (
        ("picks alone", lambda: wb.plots.plot_measured_tec(picks_alone)),
        ("picks alone", lambda: wb.plots.plot_travel_time(picks_alone)),
        ("picks alone", lambda: wb.widgets.WaveformPanel(picks_alone)),
        ("from 21 to 1791 s", lambda: wb.plots.plot_measured_tec(paper, [5000])),
        ("no waveform solution", lambda: wb.plots.plot_travel_time(paper, "waveform")),
        ("source or an epicenter", lambda: wb.plots.plot_travel_time(lost)),
        (
            "end the name with .gif",
            lambda: wb.plots.animate_measured_tec(paper, tmp_path / "a.mp4"),
        ),
    ):
        with pytest.raises(wb.InputError, match=words):
            call()
    assert wb.plots.plot_measured_tec(lost).png()


def test_the_animation_moves(paper, tmp_path):
    short = replace(paper, event=paper.event.with_settings(window_s=(0, 800)))
    wb.plots.animate_measured_tec(short, tmp_path / "wave.gif")
    with Image.open(tmp_path / "wave.gif") as gif:
        assert gif.n_frames == 9  # Pillow merges frames that are the same


@pytest.mark.parametrize("seed", range(4))
def test_crowded_labels_find_room(seed):
    random = np.random.default_rng(seed)
    figure = Picture(5, 5)
    base = Map(figure.add_subplot(), (0.0, 0.0), 500.0)
    # A dozen stations within 30 km, some of the crowds in a corner.
    places_km = random.choice([0, 460], 2) + random.uniform(-15, 15, (12, 2))
    for index, place in enumerate(np.transpose(from_local(*places_km.T, 0.0, 0.0))):
        base.plot(*place, "ko")
        base.label(*place, f"ST{index:02}")
    assert not overlaps(figure)
    corners = np.vstack([text.get_window_extent().corners() for text in base.axes.texts])
    assert base.axes.bbox.count_contains(corners) == 48


@given(st.lists(st.floats(0, 1), min_size=2, max_size=30))
def test_names_beside_the_axes_keep_their_order(places):
    moved = spread(np.array(places), 0.03)[np.argsort(places, kind="stable")]
    assert np.diff(moved).min() > 0.0299 and moved[0] >= 0 and moved[-1] < 1 + 1e-9


@on_illapel
def test_no_names_overlap_on_real_events(illapel):
    tohoku = wb.locate_event(wb.open_event("tohoku-2011"), "arrival")
    for figure in (
        wb.plots.plot_solutions(tohoku),
        wb.plots.plot_record_section(tohoku),
        wb.plots.plot_solutions(illapel),
        wb.plots.plot_probability(illapel),
        wb.plots.plot_record_section(illapel),
        wb.plots.plot_travel_time(illapel),
    ):
        assert len(figure.axes[0].texts) >= 5 and not overlaps(figure)


@on_illapel
def test_the_fitted_wave_is_the_solutions(illapel):
    solution, event = illapel.solutions["waveform"], illapel.event
    lines = wb.Likelihood(event, illapel.series)
    fitted = lines.fitted(wb.simulate(solution, lines.sights))
    xr.testing.assert_allclose(fitted, solution.fitted, atol=1e-4)
    # Electrons keep to the field, so south of the equator the wave is seen to the north.
    places = from_local(np.zeros((1, 2)), np.array([[300.0, -300.0]]), *solution.place)
    north, south = np.abs(Scene(illapel)._vertical_series(*places)).max("time_s").values[0]
    assert 0.1 < north < 1 and south < north / 1.5


@on_illapel
def test_the_report_opens_with_the_answer(illapel, tmp_path):
    solutions = {
        name: replace(solution, warnings=(f"<{name} warns>",))
        for name, solution in illapel.solutions.items()
    }
    wb.save_result(replace(illapel, solutions=solutions), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    first = re.search(r"</h1><p[^>]*>(.*?)</p>", page)[1]
    best = illapel.solutions["waveform"]
    assert f"{-best.latitude:.2f}° S, {-best.longitude:.2f}° W" in first
    assert f"within {best.ellipse.semi_major_km:.0f} km at 95%" in first
    east_km, north_km = to_local(*best.place, *illapel.event.epicenter)
    assert east_km < 0 < north_km and f"{np.hypot(east_km, north_km):.0f} km north-west" in first
    order = "<img", "waveform warns&gt;", "<details>", "arrival warns&gt;", "</details>", "<table"
    assert sorted(order, key=page.index) == list(order)
    assert 'alt="TEC maps"' in page and 'alt="Travel times"' in page
    assert (
        "epicenter" not in replace(illapel, event=replace(illapel.event, epicenter=None)).answer()
    )


def test_the_phased_sum_says_why_it_has_no_gain(sumatra):
    event, series, picks = sumatra
    late = series.isel(time=seconds_after(series["time"].values, event.origin_time) > 0)
    titles = [wb.plots.plot_phased_sum(event, s, picks).axes[0].get_title() for s in (series, late)]
    assert "√P = 3.0" in " ".join(titles[0].split()) and "no quiet stretch" in " ".join(
        titles[1].split()
    )


@pytest.mark.parametrize(
    ("middle", "radius_km"),
    [((-31, -72), 300), ((-18, 179.5), 600), ((85, 20), 1500), ((0, 0), 6000)],
)
def test_the_graticule_is_named_where_cartopy_has_it(middle, radius_km):
    axes = Map.with_graticule(Picture(5, 5), 111, middle, radius_km).axes
    degrees, edge_m = axes.projection.as_geodetic(), -1e3 * radius_km
    for index, axis in enumerate((axes.xaxis, axes.yaxis)):
        assert len(axis.get_ticklocs()) >= 2
        for along_m, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
            number, side = label.get_text().split("°")
            point = (edge_m, along_m) if index else (along_m, edge_m)
            true_deg = degrees.transform_point(*point, axes.projection)[index]
            off_deg = true_deg - int(number) * (-1 if side in ("W", "S") else 1)
            assert abs((off_deg + 180) % 360 - 180) < 0.01
