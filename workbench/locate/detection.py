"""Whether the lines that respond form one front, or could have responded by chance."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.geometry import Array, distance_km
from workbench.locate.front import search_grid, spherical_front
from workbench.locate.selection import within_limit
from workbench.settings import Settings
from workbench.signals.picking import arrivals, search_centre

_LEAST_LINES = 5
_LEAST_STATIONS = 2
_MOST_LINES = 40
_TRIALS = 199
_LARGEST_CHANCE = 0.05
_NEIGHBOURS_KM = 100.0  # half of a short wavelength


@dataclass(frozen=True)
class Detection:
    """The verdict, and the reason for it in a sentence."""

    detected: bool
    reason: str


def detect(picks: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> Detection:
    """Compare the best front through the arrivals with the best through random times.

    Random times are spread evenly over the picking window, at the same pierce points, from a
    fixed seed.
    """
    used = arrivals(picks)
    count, stations = used.sizes["line"], len(set(used["station"].values))
    where = "1 station" if stations == 1 else f"{stations} stations"
    responding = f"{count} of {picks.sizes['line']} lines respond, at {where}"
    if count < _LEAST_LINES or stations < _LEAST_STATIONS:
        return Detection(
            False,
            f"{responding}; a front needs {_LEAST_LINES}, at {_LEAST_STATIONS} stations or more.",
        )
    used = within_limit(used, _MOST_LINES)[0]
    front = spherical_front(
        used, origin_time, settings.picking.shell_height_km, search_centre(used)
    )
    x_km, y_km, speeds_m_s = search_grid(settings.search, 17, 10)
    travel_s = (1e3 * front.paths_km(x_km, y_km) / speeds_m_s[:, None, None]).astype(np.float32)

    def scatter_s(times_s: Array) -> float:
        """The shortest span that holds three quarters of the picks, about the best front."""
        starts_s = np.sort(times_s.astype(np.float32) - travel_s, axis=-1)
        spare = min(len(times_s) // 4, len(times_s) - _LEAST_LINES)
        return float(np.min(starts_s[..., -spare - 1 :] - starts_s[..., : spare + 1]))

    # Neighbours see the same passing disturbance, whatever its cause, so they move together.
    leader = _leaders(used)
    random = np.random.default_rng(0).uniform(*settings.picking.window_s, (_TRIALS, len(leader)))
    random = random[:, leader] + front.times_s - front.times_s[leader]
    observed_s = scatter_s(front.times_s)
    as_good = sum(scatter_s(times_s) <= observed_s for times_s in random)
    coherent = (as_good + 1) / (_TRIALS + 1) <= _LARGEST_CHANCE
    verdict = "and they form one front" if coherent else "but they form no clear front"
    return Detection(
        coherent,
        f"{responding}, {verdict}: random times fit as well in {as_good} of {_TRIALS} trials.",
    )


def _leaders(picks: xr.Dataset) -> Array:
    """For each pick, the index of the first of its group of neighbours."""
    latitude, longitude = picks["latitude"].values, picks["longitude"].values
    leader = np.full(len(latitude), -1)
    for index in range(len(leader)):
        if leader[index] < 0:
            apart_km = distance_km(latitude, longitude, latitude[index], longitude[index])
            leader[(leader < 0) & (apart_km < _NEIGHBOURS_KM)] = index
    return leader
