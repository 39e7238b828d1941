"""`fit_model` and `simulate`, used as a researcher would: sets of `make validate`.

Run by itself, it prints their speed.
"""

import warnings
from dataclasses import replace
from functools import partial

import linear_solver
import numpy as np
import quiet_days
from common import header, row, seconds
from real_events import STRETCH_ENDS, Case, recorded

import workbench as wb
from workbench.geometry import centre, from_local, to_local
from workbench.model.added.atmosphere import Air
from workbench.model.added.geomagnetic import igrf_field
from workbench.signals.filters import filter_series

SWING_TECU = 0.3
ILLAPEL_RANGES = {"latitude": (-35, -27), "longitude": (-76, -68), "speed_m_s": (400, 1200)}


def ring(sights, latitude, longitude, speed_m_s, start_s=0.0, east_m_s=0.0, north_m_s=0.0):
    """A pulse on a thin shell, around a source that moves on after its start."""
    east_km, north_km = to_local(*sights.pierce_points(300.0), latitude, longitude)
    age_s = sights.time_s - start_s
    ground_km = np.hypot(east_km - east_m_s * age_s / 1e3, north_km - north_m_s * age_s / 1e3)
    path_km = np.hypot(ground_km, 300.0)
    angle = 2 * np.pi * (age_s - 1e3 * path_km / speed_m_s) / 240.0
    return -angle * np.exp(-(angle**2) / 8) / path_km / np.sin(np.radians(sights.elevation))


def moving_ring(seed, free_start=False, swing_tecu=SWING_TECU):
    """A synthetic ring on a real quiet day: its lines, the ranges to search, and the truth."""
    random = np.random.default_rng([seed, 1957])
    day = quiet_days.quiet_day(quiet_days.NETWORKS[seed % 2])
    origin_time = day["time"].values[0] + np.timedelta64(int(random.uniform(1, 23) * 3600), "s")
    series = quiet_days.window(day, origin_time)
    middle = centre(day["station_latitude"].values, day["station_longitude"].values)
    latitude, longitude = from_local(*random.uniform(-200, 200, 2), *middle)
    truth = {
        "latitude": float(latitude),
        "longitude": float(longitude),
        "speed_m_s": random.uniform(600, 1000),
        "start_s": random.uniform(0, 120),
        "east_m_s": random.uniform(-150, 150),
        "north_m_s": random.uniform(-150, 150),
    }
    ranges = {
        "latitude": (middle[0] - 4.5, middle[0] + 4.5),
        "longitude": (middle[1] - 6, middle[1] + 6),
        "speed_m_s": (500, 1200),
        "start_s": (-60, 180),
        "east_m_s": (-200, 200),
        "north_m_s": (-200, 200),
    }
    if not free_start:
        del truth["start_s"], ranges["start_s"]
    wave = np.nan_to_num(ring(wb.Sights.from_series(series, origin_time), **truth))
    # As everywhere, a swing is the largest value on any line after the five-minute filter.
    swing = np.nanmax(
        np.abs(
            filter_series(series.assign(tec=0 * series["tec"] + wave), wb.Settings().series)["dtec"]
        )
    )
    series = series.assign(tec=series["tec"] + swing_tecu * wave / swing)
    return wb.Likelihood(wb.Event("A synthetic ring", origin_time), series), ranges, truth


def ring_trial(seed, **options):
    """The errors in km and in m/s, whether each interval holds, and the cost."""
    lines, ranges, truth = moving_ring(seed, **options)
    fit = wb.fit_model(ring, ranges, lines, progress=False)
    place = [values[name] for values in (fit.values, truth) for name in ("latitude", "longitude")]
    off = {name: fit.values[name] - truth[name] for name in truth}
    return {
        "km": float(wb.distance_km(*place)),
        "speed": abs(off["speed_m_s"]),
        "drift": float(np.hypot(off["east_m_s"], off["north_m_s"])),
        "held": {name: low <= truth[name] <= high for name, (low, high) in fit.intervals.items()},
        "cost": fit.cost,
        "beats_truth": fit.cost <= lines.cost(ring(lines.sights, **truth)),
    }


def ring_table(pool, seeds):
    header(
        "A moving ring: its start is", "Runs", "Median error, km", "Of its wave's speed, m/s",
        "Of its own velocity, m/s", "Each interval holds in at least",
        "Fits as well as the truth",
    )  # fmt: skip
    for title, free_start in (("known", False), ("fitted", True)):
        trials = list(pool.map(partial(ring_trial, free_start=free_start), seeds))
        errors = (np.median([one[name] for one in trials]) for name in ("km", "speed", "drift"))
        held = np.sum([list(one["held"].values()) for one in trials], axis=0)
        row(
            title,
            len(trials),
            *(f"{error:.1f}" for error in errors),
            held.min(),
            sum(one["beats_truth"] for one in trials),
        )
    quiet = pool.map(partial(ring_trial, swing_tecu=0.0), seeds)
    print(f"With no ring, the least cost is {min(one['cost'] for one in quiet):.1f}.")


def against_linear_solver(radius_km, f107_sfu):
    """The correlation and the ratio of sizes on Illapel's lines, for an uplift of 1 cm."""
    sights = wb.Likelihood(*recorded("illapel-2015")).sights
    uplift = wb.Uplift(*STRETCH_ENDS["illapel-2015"], 0.01, radius_km)
    where = *uplift.place, sights.origin_time
    air, field = Air.from_msis(*where, f107_sfu, 7.0), igrf_field(*where)
    other = linear_solver.tec(uplift, sights, air, field, 20.0)
    own = wb.simulate(uplift, sights, 20.0, f107_sfu=f107_sfu)
    return np.corrcoef(own.flat, other.flat)[0, 1], np.linalg.norm(own) / np.linalg.norm(other)


def left_out_cost(name, station):
    """What the other stations' solution costs on one station's lines."""
    event, series = recorded(name)
    own = series["station"].values == station
    solution = Case(name, tuple(np.unique(series["station"].values[~own]))).locate()
    lines = wb.Likelihood(event, series.isel(line=own))
    with warnings.catch_warnings(action="ignore"):  # a low line may be out of reach
        return float(lines.cost(wb.simulate(solution, lines.sights)))


def simulation_tables(pool):
    cases = (10, 130), (15, 70), (30, 130), (60, 200), (100, 130)
    header("Uplift of 1 cm: radius, km", "F10.7", "Correlation", "Size over the other solver's")
    compared = pool.map(against_linear_solver, *zip(*cases, strict=True))
    for case, figures in zip(cases, compared, strict=True):
        row(*case, *(f"{figure:.2f}" for figure in figures))
    header("Event", "The cost at each station that its fit left out")
    for name in STRETCH_ENDS:
        stations = np.unique(recorded(name)[1]["station"]).tolist()
        costs = pool.map(partial(left_out_cost, name), stations)
        row(name, ", ".join(f"{one} {cost:.0f}" for one, cost in zip(stations, costs, strict=True)))


def main():
    lines = wb.Likelihood(*recorded("illapel-2015"))
    fit = partial(wb.fit_model, ring, ILLAPEL_RANGES, lines, progress=False)
    uplift = wb.Uplift(*STRETCH_ENDS["illapel-2015"])
    wb.simulate(uplift, lines.sights)  # compiles the kernels
    others = iter(replace(uplift, height_m=height_m) for height_m in range(2, 9))
    print("On Illapel's 28 lines")
    print(f"  fit_model, a ring of three unknowns in plain NumPy: {seconds(fit, 3):.1f} s")
    print(
        f"  simulate, an uplift: {seconds(lambda: wb.simulate(next(others), lines.sights)):.1f} s"
    )


if __name__ == "__main__":
    main()
