"""The best stir of all lines at once, at all stations or at one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from workbench.geometry import Array, single, unit_vector
from workbench.locate.likelihood import Likelihood
from workbench.locate.likelihood_terms import Products
from workbench.locate.rivals.rival import Rival, RivalFit
from workbench.model.added.rivals import simultaneous_stir, stations_of
from workbench.model.paper.sun import sun_direction
from workbench.model.sights import Sights
from workbench.model.unknowns import Values, even_normals
from workbench.timescales import spelled

_SCATTERED, _BREEDING = 600, 30
_FASTEST_CYCLES_PER_S = 1 / 90
_SHOWS_Z = 3.0


def _stir(station: str | None, sights: Sights, values: Values) -> Array:
    return simultaneous_stir(
        sights,
        values["time_s"],
        np.exp(values["log_rise_s"]),
        np.exp(values["log_decay_s"]),
        np.maximum(values["cycles_per_s"], 0),
        values["slant_power"],
        station,
    )


def fit_stirs(lines: Likelihood) -> list[RivalFit]:
    """At all stations; at the likeliest one alone; and there with a sign for each line.

    A knock on an antenna moves each line either way.
    """
    ranges = {
        "time_s": lines.window_s,
        "log_rise_s": (np.log(4.0), np.log(200.0)),
        "log_decay_s": (np.log(20.0), np.log(5000.0)),
        # Most stirs do not swing, and so the half of this range that is below 0 stands for 0.
        "cycles_per_s": (-_FASTEST_CYCLES_PER_S, _FASTEST_CYCLES_PER_S),
        "slant_power": (0.0, 1.2),
    }
    starts = ndtr(even_normals(_SCATTERED, len(ranges), 0))
    everywhere = Rival(lines, ranges, partial(_stir, None))
    products = lines.products(everywhere.tec(starts))
    names, z = _station_z(lines, Products(np.abs(products.cross), products.square))
    alone = Rival(lines, ranges, partial(_stir, str(names[np.argmax(z.max(axis=1))])))
    rivals = [everywhere, replace(alone, own_signs=True)]
    if len(names) > 1:
        rivals.append(alone)
    return [rival.fit(starts, _BREEDING) for rival in rivals]


def _station_z(lines: Likelihood, products: Products) -> tuple[Array, Array]:
    """The stations, and each one's amplitude over its standard error (station, candidate)."""
    stations = stations_of(lines.sights)
    names = np.unique(stations)
    votes = (names[:, None] == stations) * (lines.lines.freedom / lines.lines.energy)[:, 0]
    cross, square = products
    return names, votes @ cross / np.sqrt(votes @ square + 1e-30)


def describe_stir(fit: RivalFit) -> dict[str, Any]:
    """What a `Cause` says of it."""
    lines, sights, tec = fit.rival.lines, fit.rival.lines.sights, fit.tec
    stirred = tec.any(axis=1)
    tec[~stirred] = tec[np.argmax(stirred)]  # to ask the other stations too
    names, z = _station_z(lines, lines.products(single(np.sign(lines.amplitude(fit.tec)) * tec)))
    showing = names[z[:, 0] >= min(_SHOWS_Z, z.max())].tolist()
    up = unit_vector(sights.latitude, sights.longitude)[np.isin(stations_of(sights), showing)]
    in_daylight = bool(np.any(up @ sun_direction(fit.time) > 0))
    if len(names) == 1:
        where = f"{showing[0]} is the only station, so it may also be that receiver's own"
    elif len(showing) == 1:
        where = f"Of {len(names)} stations only {showing[0]} shows it, so it is likely its own"
    elif len(showing) == len(names):
        where = f"All {len(names)} stations show it"
    else:
        where = f"{len(showing)} of {len(names)} stations show it"
    light = "in daylight" if in_daylight else "by night, so it is no solar flare"
    if in_daylight and not fit.rival.own_signs and (len(showing) > 1 or len(names) == 1):
        light += ", as from a solar flare"
    return {
        "summary": f"A simultaneous stir of all lines, at {spelled(fit.time)} UTC {light}. "
        f"{where}. It has no place.",
        "time": f"{fit.time}Z",
        "stations": tuple(showing),
        "at_all_stations": len(showing) == len(names),
        "in_daylight": in_daylight,
    }
