"""The simulation method (Section 4): the source whose synthetic t_max match the picked ones."""

from dataclasses import replace

import numpy as np
import xarray as xr

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, from_local, to_local, unit_vector, wrap_longitude
from workbench.locate import uncertainty
from workbench.locate.appraisal import FRONT_KM, Fit, appraise
from workbench.locate.paper.packet_shape import fit_shape
from workbench.locate.paper.simulator import Simulator
from workbench.locate.selection import modelled_picks
from workbench.model.paper.ionosphere import NODE_STEP_KM
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.settings import SearchSettings, Settings
from workbench.signals.picking import at_shell_height
from workbench.solution import Solution

MAX_CANDIDATES = 20_000_000  # the paper's search has 67,626
# Candidates go through in batches, so that memory stays flat.
_VALUES_AT_ONCE, _SPEEDS_AT_ONCE = 4_000_000, 32
_DEGREE_KM = np.radians(EARTH_RADIUS_KM)
_SQUARE_WITHIN_DEG = 10.0  # of the equator, the paper's own grid in degrees is square enough
_SHAPE_LINES = 12  # the clearest ones are enough to tell the packet's shape


def misfit_s(residuals_s: Array) -> Array:
    """ε of Eq. 16: the rms, over the lines of the first axis, of picked less synthetic t_max.

    >>> float(misfit_s(np.array([10.0, -70.0])))
    50.0
    """
    return np.sqrt(np.mean(residuals_s**2, axis=0))


def search_axes(middle: tuple[float, float], search: SearchSettings) -> dict[str, Array]:
    """The grid of the search, which is square in km: a degree is 111 km along either axis.

    Its rows and columns are named by where they cross those through the middle. `_places` gives
    every node's own place. Longitudes run on past ±180° so that they stay in order.
    """
    steps = round(search.span_deg / search.step_deg)
    slowest_m_s, fastest_m_s = search.speed_m_s
    speeds_m_s = np.arange(slowest_m_s, fastest_m_s + 1e-6, search.speed_step_m_s)
    count = (steps + 1) ** 2 * len(speeds_m_s) * len(search.source_heights_km)
    if count > MAX_CANDIDATES:
        raise InputError(
            f"the search has {count:,} candidates, over the limit of {MAX_CANDIDATES:,}; "
            "under [search], raise step_deg or speed_step_m_s"
        )
    offsets_deg = search.step_deg * (np.arange(steps + 1) - steps / 2)
    latitude, longitude = round(middle[0], 9), middle[1]
    return {
        "source_height_km": np.array(search.source_heights_km),
        "latitude": latitude + offsets_deg,
        "longitude": longitude + offsets_deg / _across(latitude),
        "speed_m_s": speeds_m_s,
    }


def misfit_surface(
    simulator: Simulator, picked_s: Array, wave: Wave, axes: dict[str, Array]
) -> xr.DataArray:
    """ε for every source height, place and speed of the grid."""
    latitudes, longitudes = _places(axes["latitude"], axes["longitude"])
    heights_km, speeds_m_s = axes["source_height_km"], axes["speed_m_s"]
    misfit = np.empty((len(heights_km), len(latitudes), len(speeds_m_s)), np.float32)
    for speeds in _batches(len(speeds_m_s), _SPEEDS_AT_ONCE):
        waves = [replace(wave, speed_m_s=speed_m_s) for speed_m_s in speeds_m_s[speeds]]
        places_at_once = max(1, _VALUES_AT_ONCE // (simulator.observed.size * len(waves)))
        for level, height_km in enumerate(heights_km):
            for some in _batches(len(latitudes), places_at_once):
                tec = simulator.model.candidates(
                    latitudes[some], longitudes[some], waves, height_km
                )
                modelled_s = simulator.maxima_s(simulator.filtered(tec))
                rms_s = misfit_s(picked_s[:, None] - modelled_s)
                misfit[level, some, speeds] = rms_s.reshape(-1, len(waves))
    shape = [len(axis) for axis in axes.values()]
    surface = xr.DataArray(misfit.reshape(shape), axes, tuple(axes), attrs={"units": "s"})
    nodes = {"node_latitude": latitudes, "node_longitude": longitudes}
    return surface.assign_coords(
        {name: (("latitude", "longitude"), one.reshape(shape[1:3])) for name, one in nodes.items()}
    )


def locate_simulation(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: np.datetime64,
    settings: Settings,
    middle: tuple[float, float],
) -> Solution:
    """Search V, the place and the source's height for the least ε, on a grid around `middle`."""
    used, warnings = modelled_picks(series, picks, settings, "simulation")
    lines, picked_s = used["line"].values, seconds_after(used["time"].values, origin_time)
    axes = search_axes(middle, settings.search)
    medium = Medium.from_settings(settings, *middle, origin_time)

    clearest = np.argsort(-np.nan_to_num(used["snr"].values), kind="stable")[:_SHAPE_LINES]
    few = Simulator(series, lines[clearest].tolist(), origin_time, settings, medium)
    usual_m_s = float(np.mean(settings.search.speed_m_s))
    wave = fit_shape(few, picked_s[clearest], Source(*middle), usual_m_s, settings.model)

    slowest = replace(wave, speed_m_s=axes["speed_m_s"][0])
    heights_km = _search_heights_km(medium, slowest, series["elevation"].sel(line=lines).values)
    simulator = Simulator(series, lines.tolist(), origin_time, settings, medium, heights_km)
    surface = misfit_surface(simulator, picked_s, wave, axes)
    indices = np.unravel_index(np.argmin(surface.values), surface.shape)
    best = {name: float(axes[name][index]) for name, index in zip(axes, indices, strict=True)}
    node = surface[indices]
    place = float(node["node_latitude"]), float(wrap_longitude(node["node_longitude"].values))
    source = Source(*place, best["source_height_km"])
    wave = replace(wave, speed_m_s=best["speed_m_s"])
    modelled_s = simulator.maxima_s(simulator.synthetic(source, [wave]))

    # The paper ends here. The rest gives the ellipse, and what the figures show.
    on_bounds = _bounds_met(best, axes)
    covariance_km2, speed_interval_m_s = _errors(surface, used, source, settings, on_bounds)
    fit = Fit(
        source.latitude,
        source.longitude,
        speed_m_s=wave.speed_m_s,
        speed_interval_m_s=speed_interval_m_s,
        covariance_km2=covariance_km2,
        times_s=modelled_s,
        residuals_s=picked_s - modelled_s,
        rms_s=float(misfit_s(picked_s - modelled_s)),
        on_bounds=on_bounds,
        front_s=_front_s(medium, source, wave),
        warnings=warnings,
        parameters={
            "source_height_km": source.height_km,
            "period_s": wave.period_s,
            "duration_s": wave.duration_s,
            "phase_rad": wave.phase_rad,
        },
        surface=surface,
    )
    return appraise("simulation", fit, used, settings)


def _search_heights_km(medium: Medium, slowest: Wave, elevation: Array) -> Array:
    """As few nodes as resolve the layer, and the wave along the lowest line."""
    shortest_km, layer = slowest.speed_m_s * slowest.shortest_period_s / 1e3, medium.ionosphere
    step_km = shortest_km * np.sin(np.radians(np.nanmin(elevation)))
    return layer.node_heights_km(max(min(step_km, layer.half_thickness_km / 2.5), NODE_STEP_KM))


def _places(latitudes: Array, longitudes: Array) -> tuple[Array, Array]:
    """The latitude and longitude of every node of a grid, row by row."""
    middle = round(float(latitudes.mean()), 9), float(longitudes.mean())
    if abs(middle[0]) < _SQUARE_WITHIN_DEG:
        return np.repeat(latitudes, len(longitudes)), np.tile(longitudes, len(latitudes))
    north_km = _DEGREE_KM * (latitudes - middle[0])
    east_km = _DEGREE_KM * (longitudes - middle[1]) * _across(middle[0])
    latitude, longitude = from_local(east_km, north_km[:, None], *middle)
    return latitude.ravel(), longitude.ravel()


def _across(latitude: float) -> float:
    """A degree of longitude over one of latitude. It is kept above 0 at a pole."""
    if abs(latitude) < _SQUARE_WITHIN_DEG:
        return 1.0
    return max(float(np.cos(np.radians(latitude))), 1e-3)


def _batches(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def _bounds_met(best: dict[str, float], axes: dict[str, Array]) -> list[str]:
    def at_an_end(name: str) -> bool:
        return len(axes[name]) > 1 and best[name] in (axes[name][0], axes[name][-1])

    met = []
    if at_an_end("latitude") or at_an_end("longitude"):
        met.append("position")
    if at_an_end("speed_m_s"):
        met.append("speed")
    return met


def _front_s(medium: Medium, source: Source, wave: Wave) -> Array:
    """When the middle of the packet reaches the layer's peak, at each of `FRONT_KM`."""
    up = unit_vector(*from_local(FRONT_KM, 0 * FRONT_KM, source.latitude, source.longitude))
    path_km, _ = medium.rays(source, up[:, None], np.array([medium.ionosphere.peak_height_km]))
    return 1e3 * path_km[:, 0] / wave.speed_m_s


def _errors(
    surface: xr.DataArray,
    used: xr.Dataset,
    source: Source,
    settings: Settings,
    on_bounds: list[str],
) -> tuple[Array, tuple[float, float]]:
    """The covariance of the place, and the interval of the speed."""
    places = surface["node_latitude"].values.ravel(), surface["node_longitude"].values.ravel()
    offsets_km = np.transpose(to_local(*places, source.latitude, source.longitude))
    least_s = surface.min("source_height_km").values.reshape(len(offsets_km), -1)
    excess = uncertainty.excess_chi_squared(least_s.astype(float) ** 2, used.sizes["line"])
    covariance_km2, interval = uncertainty.region(offsets_km, surface["speed_m_s"].values, excess)

    # A source moves with its pierce points, which is cheaper to work out than a second search.
    picking = settings.picking
    higher = at_shell_height(used, picking.shell_height_km + picking.shell_error_km)
    slides_km = to_local(
        higher["latitude"].values,
        higher["longitude"].values,
        used["latitude"].values,
        used["longitude"].values,
    )
    covariance_km2 += uncertainty.model_error(np.mean(slides_km, axis=1)[None])
    if on_bounds:  # a search that ends at the best fit has not seen the other side of it
        covariance_km2 += np.cov(offsets_km.T)
    return covariance_km2, interval
