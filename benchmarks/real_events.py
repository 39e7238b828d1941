"""Illapel and Tohoku with every subset of stations: the tables and figures of docs/accuracy.md.

Every run has the default settings and no epicenter. It also rewrites Tohoku's shipped picks.
"""

import argparse
import tempfile
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import numpy as np
from common import DATA, have_data, header, one_core_each, row
from faults import strike_score
from quiet_days import as_event

import workbench as wb
from workbench.datasets import seconds_after
from workbench.geometry import to_local
from workbench.signals.filters import filter_series

ROOT = Path(__file__).resolve().parents[1]
# A great earthquake is no point. Its stretch runs from the epicenter to Illapel's Global CMT
# centroid, and to Tohoku's first response (Astafyeva et al., 2011).
STRETCH_ENDS = {"illapel-2015": (-31.13, -72.09), "tohoku-2011": (38.297, 143.98)}
TRENCHES_DEG = {"illapel-2015": 0.0, "tohoku-2011": 20.0}
HEIGHTS_KM = 275, 290, 295, 300, 305, 325
# All but `simulation`, which takes as long as these together.
USUAL = ("space-time", "space-time-exact", "arrival", "waveform")


@cache
def recorded(name):
    """An event with its recordings, and their series."""
    event = wb.open_event(name)
    if name == "tohoku-2011":
        files = {"observations": ("*.11o.gz", "madrigal-los.csv"), "orbits": ("*.11n",)}
        event = replace(event, picks=None, folder=DATA / name, **files)
    return event, wb.event_series(event)


@dataclass(frozen=True)
class Case:
    """An event's series, changed in some way."""

    name: str
    stations: tuple[str, ...] | None = None
    span_s: tuple[float, float] = (-np.inf, np.inf)
    thinned: bool = False
    broken: str | None = None
    noise_tecu: float = 0.0
    negated: tuple[str, ...] = ()
    band_passed: bool = False
    late_minutes: int = 0

    def series(self):
        event, series = recorded(self.name)
        time_s = seconds_after(series["time"].values, event.origin_time)
        if self.broken:  # at its steepest step, where a receiver would lose lock
            line = series.sel(line=self.broken)
            steps = np.abs(np.diff(line["tec"] - line["tec"].median())) * (
                np.diff(line["arc"]) == 0
            )
            after = np.arange(len(time_s)) > np.nanargmax(steps * (time_s[1:] > 400))
            cut = (series["line"].values == self.broken)[:, None] & after & (series["arc"] >= 0)
            series = series.assign(arc=series["arc"] + 1000 * cut, tec=series["tec"] + 5.0 * cut)
        series = series.assign(tec=series["tec"] * (1 - 2 * series["station"].isin(self.negated)))
        if self.band_passed:
            settings = event.with_settings(filter="bandpass", band_periods_s=(100, 500)).settings
            series = series.assign(tec=filter_series(series, settings.series)["dtec"])
        noise = np.random.default_rng(0).normal(0, self.noise_tecu, series["tec"].shape)
        kept = np.flatnonzero((time_s >= self.span_s[0]) & (time_s <= self.span_s[1]))
        series = series.assign(tec=series["tec"] + noise).isel(time=kept[:: 1 + self.thinned])
        if self.stations:
            series = series.isel(line=np.isin(series["station"].values, self.stations))
        return series

    def result(self, methods=("waveform",), **settings):
        origin_time = recorded(self.name)[0].origin_time + np.timedelta64(self.late_minutes, "m")
        with tempfile.TemporaryDirectory() as folder:
            event = as_event(self.series(), origin_time, Path(folder))
            return wb.locate_event(event.with_settings(**settings), methods)

    def locate(self, methods=("waveform",), **settings):
        """The preferred solution, or None if there is none."""
        result = self.result(methods, **settings)
        return result.solutions.get(result.preferred)


def score(name, solution):
    """The distance to the stretch, the semi-major axis, and whether the ellipse reaches it."""
    ends = recorded(name)[0].epicenter, STRETCH_ENDS[name]
    points_km = np.linspace(*(np.array(to_local(*end, *solution.place)) for end in ends), 200)
    reached = any(solution.ellipse.holds(*point) for point in points_km)
    return np.hypot(*points_km.T).min(), solution.ellipse.semi_major_km, reached


def methods(name):
    event = recorded(name)[0]
    result = wb.locate_event(replace(event, epicenter=None))
    header(name, "Miss, km", "Semi-major axis, km", "Reaches the stretch", "V, m/s")
    for method, solution in result.solutions.items():
        miss_km, axis_km, reached = score(name, solution)
        row(f"`{method}`", miss_km, axis_km, "yes" if reached else "no", solution.velocity_m_s)
    print(result.solutions["waveform"].parameters)
    shown, short = replace(result, event=event), name.split("-")[0]
    print(shown.answer())
    wb.plots.plot_probability(shown).save(ROOT / f"figures/{short}-probability.png")
    if name == "illapel-2015":
        wb.plots.plot_fitted_series(shown).save(ROOT / "figures/illapel-fitted-series.png")
        wb.plots.plot_travel_time(shown).save(ROOT / "figures/illapel-travel-time.png")
        wb.plots.animate_measured_tec(shown, ROOT / "figures/illapel-wave.gif")
    else:
        wb.save_picks(result.picks, ROOT / "data/tohoku-2011/picks.csv")


def is_unclear(doubt):
    return "a nearby source; add stations" in doubt or "cannot tell a source" in doubt


def subsets(pool, name, counts):
    """Print a row for each number of stations, and return every case's solution."""
    stations, solved = np.unique(recorded(name)[1]["station"]).tolist(), {}
    header(
        f"{name}, stations", "Sets", "Located", "Median miss, km", "90th percentile", "Worst",
        "Median semi-major axis, km", "Ellipse reaches the stretch", "Ruptures",
        "Strike's interval holds the trench's", "In doubt", "`unclear`",
    )  # fmt: skip
    for count in (n for n in range(len(stations), 0, -1) if not counts or n in counts):
        cases = [Case(name, some) for some in combinations(stations, count)]
        solved |= dict(
            zip(cases, pool.map(partial(Case.locate, methods=USUAL), cases), strict=True)
        )
        miss, axis, reached = np.transpose([score(name, solved[c]) for c in cases if solved[c]])
        figures = *np.percentile(miss, [50, 90, 100]), np.median(axis), reached.sum()
        found = [solved[case] for case in cases if solved[case]]
        long = [asdict(solution.rupture) for solution in found if solution.rupture]
        struck = sum(strike_score(rupture, TRENCHES_DEG[name])[1] for rupture in long)
        doubted = sum(bool(solution.doubts) for solution in found)
        unclear = sum(any(map(is_unclear, solution.doubts)) for solution in found)
        row(count, len(cases), len(miss), *figures, len(long), struck, doubted, unclear)
    return solved


def without_silent_lines(case):
    event, series = recorded(case.name)[0], case.series()
    picks = wb.event_picks(event, series)
    return wb.solve("waveform", event, series, picks.isel(line=picks["used"].values))


def silence(pool, name, solved):
    """What the lines that do not respond are worth, on the sets that are located."""
    header(
        f"{name}, stations", "Sets", "Median miss, km", "Without", "Worst", "Without", "Nearer with"
    )
    for count in (7, 5):
        cases = [case for case in solved if solved[case] and len(case.stations) == count]
        miss = np.array([score(name, solved[case])[0] for case in cases])
        bare = np.array([score(name, one)[0] for one in pool.map(without_silent_lines, cases)])
        figures = np.median(miss), np.median(bare), miss.max(), bare.max(), np.sum(miss < bare)
        row(count, len(cases), *figures)


def changes(pool, name, solved):
    """How far the source moves when the data are changed."""
    whole, series = next(iter(solved)), recorded(name)[1]
    located = [case for case in solved if solved[case]]
    groups = {
        "Cut at 20 minutes": [replace(whole, span_s=(-np.inf, 1200))],
        "Cut at 15 minutes": [replace(whole, span_s=(-np.inf, 900))],
        "From the origin time on": [replace(whole, span_s=(0, np.inf))],
        "From minute 14 on": [replace(whole, span_s=(840, np.inf))],
        "Noise of 10⁻⁶ TECU, every fifth set": [replace(c, noise_tecu=1e-6) for c in located[::5]],
    }
    if name == "illapel-2015":
        groups["Thinned to 30 s"] = [replace(whole, thinned=True)]
        groups["A break in each line in turn"] = [
            replace(whole, broken=line) for line in series["line"].values.tolist()
        ]
    header(name, "Runs", "Located", "Moves at most, km", "Largest semi-major axis", "Reaches")
    for title, cases in groups.items():
        pairs = [pair for pair in zip(cases, pool.map(Case.locate, cases), strict=True) if pair[1]]
        if not pairs:
            row(title, len(cases), "declined", "", "", "")
            continue
        moved_km = max(
            wb.distance_km(*new.place, *solved[Case(name, case.stations)].place)
            for case, new in pairs
        )
        _, axis, reached = np.transpose([score(name, new) for _, new in pairs])
        row(title, len(cases), len(pairs), f"{moved_km:.2f}", axis.max(), reached.sum())


def at_height(name, height_km):
    return Case(name).locate(shell_height_km=height_km)


def heights(pool, name):
    """How the rupture changes with the layer's assumed height."""
    header(f"{name}: shell height, km", "Miss, km", "Rupture", "Its rival", "Explained")
    for height_km, one in zip(
        HEIGHTS_KM, pool.map(partial(at_height, name), HEIGHTS_KM), strict=True
    ):
        ruptures = map(str, (one.rupture, one.rival_rupture))
        row(height_km, score(name, one)[0], *ruptures, f"{one.parameters['explained']:.0%}")


def mistakes(pool, name):
    """What the answer says of slips in Illapel's inputs."""
    everyone = tuple(np.unique(recorded(name)[1]["station"]).tolist())
    cases = {f"Origin time {n:+} minutes": Case(name, late_minutes=n) for n in (-10, -5, -3, 5, 15)}
    for some in (("TOLO",), ("TOLO", "PFRJ", "CRZL"), everyone):
        cases[f"The other sign at {', '.join(some)}"] = Case(name, negated=some)
    cases["Band-passed before"] = Case(name, band_passed=True)
    header("Mistake", "Miss, km", "Semi-major axis, km", "Doubts")
    for title, result in zip(cases, pool.map(Case.result, cases.values()), strict=True):
        solution = result.solutions.get("waveform")
        figures = score(name, solution)[:2] if solution else ("declined", "")
        findings = [doubt.split(";")[0] for doubt in (solution or result.detection).doubts]
        row(title, *figures, "; ".join(findings) or "None")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures-only", action="store_true", help="leave out the subsets")
    parser.add_argument("--event", choices=STRETCH_ENDS, help="only this one")
    parser.add_argument("--stations", type=int, nargs="+", help="only the subsets of these sizes")
    arguments = parser.parse_args()
    names = list(STRETCH_ENDS) if have_data() else ["illapel-2015"]
    names = [arguments.event] if arguments.event else names
    for name in names:
        methods(name)
    with one_core_each() as pool:
        for name in () if arguments.figures_only else names:
            solved = subsets(pool, name, arguments.stations)
            if arguments.stations:
                continue
            changes(pool, name, solved)
            heights(pool, name)
            if name == "illapel-2015":
                silence(pool, name, solved)
                mistakes(pool, name)


if __name__ == "__main__":
    main()
