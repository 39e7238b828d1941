"""The simulation method: Section 4 and Eq. 16."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, to_local, wrap_longitude
from workbench.locate import uncertainty
from workbench.locate.appraisal import Fit, appraise, require_lines, within_limit
from workbench.locate.arrival import locate_arrival
from workbench.locate.solution import Solution
from workbench.model.forward import ForwardModel, Sights
from workbench.model.medium import Medium
from workbench.model.wave import Source, Wave
from workbench.settings import ModelSettings, SearchSettings, Settings
from workbench.signals import peaks
from workbench.signals.filters import filter_matrices, for_modelling
from workbench.signals.picking import TAIL_S, at_shell_height, peak_window, used_picks

# The paper's search has 67,626.
MAX_CANDIDATES = 20_000_000
_VALUES_AT_ONCE = 4_000_000
_PERIODS_S = tuple(np.geomspace(120, 480, 11).tolist())
_DURATIONS_S = (60.0, 90.0, 130.0, 180.0, 260.0)
_PHASES_RAD = tuple((np.pi / 4 * np.arange(-4, 4)).tolist())
_SHAPE_LINES = 12


class Simulator:
    """Synthetic series and their t_max for some lines, filtered and picked as the data were."""

    def __init__(
        self,
        series: xr.Dataset,
        lines: Sequence[str],
        origin_time: np.datetime64,
        settings: Settings,
        medium: Medium,
        heights_km: Array | None = None,
    ) -> None:
        first_s, last_s = settings.picking.window_s
        span_s = first_s - TAIL_S, last_s + 2 * TAIL_S
        self.series = for_modelling(
            series.sel(line=list(lines)), origin_time, span_s, settings.series
        )
        self.model = ForwardModel(Sights.from_series(self.series, origin_time), medium, heights_km)
        self.time_s = self.model.sights.time_s
        self.observed = np.nan_to_num(self.series["dtec"].values)
        self._filters = filter_matrices(self.series, settings.series).astype(np.float32)
        self._allowed = peak_window(self.series, origin_time, settings)

    def filtered(self, tec: Array) -> Array:
        """TEC (line, time, ...) through each line's filter, as (line, candidate, time)."""
        return np.swapaxes(tec.reshape(*tec.shape[:2], -1), 1, 2) @ self._filters

    def synthetic(self, source: Source, waves: Sequence[Wave]) -> Array:
        """ΔI^m as (line, time)."""
        return self.filtered(self.model.disturbance(source, waves))[:, 0]

    def maxima_s(self, filtered: Array) -> Array:
        """t_max of series (line, ..., time), as (line, ...)."""
        allowed = np.expand_dims(self._allowed, tuple(range(1, filtered.ndim - 1)))
        return peaks.maximum(filtered, self.time_s, allowed)[0]


def modelled_picks(
    series: xr.Dataset, picks: xr.Dataset, settings: Settings, method: str
) -> tuple[xr.Dataset, list[str]]:
    """The used picks that a method on series works with, and warnings about the rest."""
    used = used_picks(picks)
    recorded = np.isin(used["line"].values, series["line"].values)
    chosen, warnings = within_limit(used.isel(line=recorded), settings.search.max_lines)
    require_lines(chosen, method)
    if not recorded.all():
        warnings.append(f"Left out {np.sum(~recorded)} picks that have no series.")
    return chosen, warnings


def fit_shape(
    simulator: Simulator, picked_s: Array, source: Source, speed_m_s: float, model: ModelSettings
) -> Wave:
    """The T, t_d and φ whose response looks most like the data, each line aligned at its t_max."""
    given = (model.period_s, model.duration_s, model.phase_rad)
    options = [
        usual if value is None else (value,)
        for value, usual in zip(given, (_PERIODS_S, _DURATIONS_S, _PHASES_RAD), strict=True)
    ]
    if model.pulse == "n-wave":
        options[1:] = [(Wave.duration_s,), (Wave.phase_rad,)]
    waves = [
        Wave(speed_m_s, period, duration, phase, pulse=model.pulse)
        for period, duration, phase in product(*options)
    ]
    synthetic = simulator.filtered(
        simulator.model.candidates(source.latitude, source.longitude, waves)
    )
    time_s, score = simulator.time_s, np.zeros(len(waves))
    for line, lags_s in enumerate(simulator.maxima_s(synthetic) - picked_s[:, None]):
        near = np.abs(time_s - picked_s[line]) < 2 * TAIL_S
        aligned = np.array(
            [
                np.interp(time_s[near] + lag_s, time_s, row)
                for row, lag_s in zip(synthetic[line], lags_s, strict=True)
            ]
        )
        observed = simulator.observed[line, near]
        score += (
            aligned
            @ observed
            / (np.linalg.norm(aligned, axis=1) * np.linalg.norm(observed) + 1e-30)
        )
    return waves[int(np.argmax(score))]


def search_axes(middle: tuple[float, float], search: SearchSettings) -> dict[str, Array]:
    """The grid of the search. Longitudes run on past ±180° so that they stay in order."""
    steps = round(search.span_deg / search.step_deg)
    low, high = search.speed_m_s
    speeds_m_s = np.arange(low, high + 1e-6, search.speed_step_m_s)
    count = (steps + 1) ** 2 * len(speeds_m_s) * len(search.source_heights_km)
    if count > MAX_CANDIDATES:
        raise InputError(
            f"the search has {count:,} candidates, over the limit of {MAX_CANDIDATES:,}; "
            "under [search], raise step_deg or speed_step_m_s"
        )
    offsets = search.step_deg * (np.arange(steps + 1) - steps / 2)
    latitudes = middle[0] + offsets
    return {
        "source_height_km": np.array(search.source_heights_km),
        "latitude": latitudes[np.abs(latitudes) <= 90],
        "longitude": middle[1] + offsets,
        "speed_m_s": speeds_m_s,
    }


def misfit_surface(
    simulator: Simulator, picked_s: Array, wave: Wave, axes: dict[str, Array]
) -> xr.DataArray:
    """ε of Eq. 16 for every candidate. They go through in batches, so memory stays flat."""
    latitudes, longitudes = np.reshape(
        np.meshgrid(axes["latitude"], axes["longitude"], indexing="ij"), (2, -1)
    )
    misfit_s = np.empty(
        (len(axes["source_height_km"]), len(latitudes), len(axes["speed_m_s"])), np.float32
    )
    for slowest in range(0, misfit_s.shape[2], 32):
        waves = [
            replace(wave, speed_m_s=speed) for speed in axes["speed_m_s"][slowest : slowest + 32]
        ]
        batch = max(1, _VALUES_AT_ONCE // (simulator.observed.size * len(waves)))
        for (level, height_km), first in product(
            enumerate(axes["source_height_km"]), range(0, len(latitudes), batch)
        ):
            part = slice(first, first + batch)
            tec = simulator.model.candidates(latitudes[part], longitudes[part], waves, height_km)
            residuals_s = picked_s[:, None] - simulator.maxima_s(simulator.filtered(tec))
            misfit_s[level, part, slowest : slowest + 32] = np.sqrt(
                np.mean(residuals_s**2, axis=0)
            ).reshape(-1, len(waves))
    return xr.DataArray(
        misfit_s.reshape([len(axis) for axis in axes.values()]),
        axes,
        tuple(axes),
        attrs={"units": "s"},
    )


def locate_simulation(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: np.datetime64,
    settings: Settings,
    epicenter: tuple[float, float] | None = None,
) -> Solution:
    """Search V, place and source height for the least ε, around the epicenter or else the data."""
    used, warnings = modelled_picks(series, picks, settings, "simulation")
    middle = epicenter or locate_arrival(picks, origin_time, settings).place
    axes = search_axes(middle, settings.search)
    medium = Medium.from_settings(settings, *middle, origin_time)
    picked_s, lines = seconds_after(used["time"].values, origin_time), used["line"].values
    clearest = np.argsort(-np.nan_to_num(used["snr"].values), kind="stable")[:_SHAPE_LINES]
    few = Simulator(series, lines[clearest].tolist(), origin_time, settings, medium)
    wave = fit_shape(
        few,
        picked_s[clearest],
        Source(*middle),
        float(np.mean(settings.search.speed_m_s)),
        settings.model,
    )
    simulator = Simulator(series, lines.tolist(), origin_time, settings, medium)
    surface = misfit_surface(simulator, picked_s, wave, axes)

    at = dict(zip(axes, np.unravel_index(np.argmin(surface.values), surface.shape), strict=True))
    height_km, latitude, longitude, speed_m_s = (float(axes[name][at[name]]) for name in axes)
    source, wave = (
        Source(latitude, float(wrap_longitude(longitude)), height_km),
        replace(wave, speed_m_s=speed_m_s),
    )
    times_s = simulator.maxima_s(simulator.synthetic(source, [wave]))
    edge = {name: len(axes[name]) > 1 and at[name] in (0, len(axes[name]) - 1) for name in axes}
    on_edge = edge["latitude"] or edge["longitude"]
    covariance, interval = _errors(surface, used, source, settings, on_edge or edge["speed_m_s"])
    shape = {"period_s": wave.period_s, "duration_s": wave.duration_s, "phase_rad": wave.phase_rad}
    fit = Fit(
        source.latitude,
        source.longitude,
        speed_m_s,
        interval,
        covariance,
        times_s,
        picked_s - times_s,
        np.sqrt(np.mean((picked_s - times_s) ** 2)),
        ["position"] * bool(on_edge) + ["speed"] * bool(edge["speed_m_s"]),
        warnings=warnings,
        parameters={"source_height_km": height_km, **shape},
        surface=surface,
    )
    return appraise("simulation", fit, used, settings)


def _errors(
    surface: xr.DataArray, used: xr.Dataset, source: Source, settings: Settings, cut_off: bool
) -> tuple[Array, tuple[float, float]]:
    grid = np.meshgrid(surface["latitude"].values, surface["longitude"].values, indexing="ij")
    offsets_km = np.reshape(
        to_local(grid[0], grid[1], source.latitude, source.longitude), (2, -1)
    ).T
    least_s2 = surface.values.min(axis=0).reshape(len(offsets_km), -1).astype(float) ** 2
    excess = uncertainty.excess_chi_squared(least_s2, used.sizes["line"])
    covariance, interval = uncertainty.region(offsets_km, surface["speed_m_s"].values, excess)
    # A source moves with its pierce points, which is cheaper to work out than a second search.
    higher = at_shell_height(
        used, settings.picking.shell_height_km + settings.picking.shell_error_km
    )
    shift_km = np.mean(
        to_local(
            *(picks[name].values for picks in (higher, used) for name in ("latitude", "longitude"))
        ),
        axis=1,
    )
    covariance = covariance + uncertainty.model_error(shift_km[None])
    # A search that ends at the best fit has not seen the other side of it.
    return covariance + cut_off * np.cov(offsets_km.T), interval
