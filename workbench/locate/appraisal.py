"""What is said about a fit, the same for every method: gap, residuals and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import Array, to_local
from workbench.locate.nearfield import near_field_test
from workbench.locate.solution import Ellipse, Solution
from workbench.settings import Settings

LEAST_LINES = 4
_FEW_LINES = 7
_FEW_STATIONS = 2
_POOR_FIT_S = 120.0  # half of a usual period
_MOST_OUTLIERS = 0.25
_WIDE_ELLIPSE_KM = 500.0


@dataclass
class Fit:
    """A method's findings, with arrays in the order of its picks."""

    latitude: float
    longitude: float
    speed_m_s: float
    speed_interval_m_s: tuple[float, float]
    covariance_km2: Array
    times_s: Array
    residuals_s: Array
    rms_s: float
    on_bounds: Sequence[str]
    outliers: Sequence[str] = ()
    warnings: Sequence[str] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    surface: xr.DataArray | None = None
    probability: xr.DataArray | None = None
    fitted: xr.Dataset | None = None


def require_lines(picks: xr.Dataset, method: str) -> None:
    """Refuse to fit fewer picks than there are unknowns."""
    if picks.sizes["line"] < LEAST_LINES:
        raise InputError(
            f"{method} needs at least {LEAST_LINES} used lines, and has {picks.sizes['line']}"
        )


def azimuthal_gap(picks: xr.Dataset, latitude: float, longitude: float) -> float:
    """The widest sector in degrees, seen from a source, that holds no pierce point."""
    x_km, y_km = to_local(picks["latitude"].values, picks["longitude"].values, latitude, longitude)
    azimuths = np.sort(np.degrees(np.arctan2(x_km, y_km)))
    return float(np.max(np.diff(azimuths, append=azimuths[0] + 360)))


def appraise(method: str, fit: Fit, picks: xr.Dataset, settings: Settings) -> Solution:
    """The Solution for a fit to these picks. Silent ones do not count towards the network."""
    lines = picks["line"].values.tolist()
    kept = picks.isel(line=picks["used"].values).drop_sel(line=list(fit.outliers))
    count, stations = kept.sizes["line"], len(set(kept["station"].values))
    gap = azimuthal_gap(kept, fit.latitude, fit.longitude)
    near = near_field_test(kept, fit.latitude, fit.longitude, fit.speed_m_s)
    ellipse = Ellipse.from_covariance(fit.covariance_km2)
    outliers, bounds = len(fit.outliers), ", ".join(fit.on_bounds)
    poor = "Poor fit to a point source"
    checks = [
        (count < _FEW_LINES, f"Too few lines: {count} leave little to check the fit against."),
        (stations <= _FEW_STATIONS, f"Too few stations: lines from {stations} share their errors."),
        (gap > 180, f"One-sided network: the azimuthal gap is {gap:.0f}°; distance is ill fixed."),
        (bounds, f"The fit lies on a bound of its search ({bounds}); the best may lie beyond."),
        (fit.rms_s > _POOR_FIT_S, f"{poor}: the times scatter by {fit.rms_s:.0f} s."),
        (outliers > _MOST_OUTLIERS * len(lines), f"{poor}: {outliers} picks are outliers."),
        (not near.is_near, str(near)),
        (
            ellipse.semi_major_km > _WIDE_ELLIPSE_KM,
            f"Weakly constrained: places over {_WIDE_ELLIPSE_KM:.0f} km away fit nearly as well.",
        ),
    ]
    low, high = fit.speed_interval_m_s
    return Solution(
        method=method,
        latitude=float(fit.latitude),
        longitude=float(fit.longitude),
        velocity_m_s=float(fit.speed_m_s),
        velocity_interval_m_s=(float(min(low, fit.speed_m_s)), float(max(high, fit.speed_m_s))),
        rms_s=float(fit.rms_s),
        n_lines=len(lines),
        ellipse=ellipse,
        azimuthal_gap_deg=gap,
        warnings=(*(text for applies, text in checks if applies), *fit.warnings),
        outliers=tuple(fit.outliers),
        times_s=dict(zip(lines, fit.times_s.tolist(), strict=True)),
        residuals_s=dict(zip(lines, fit.residuals_s.tolist(), strict=True)),
        parameters=dict(fit.parameters),
        settings=settings,
        surface=fit.surface,
        probability=fit.probability,
        fitted=fit.fitted,
    )


def within_limit(picks: xr.Dataset, limit: int) -> tuple[xr.Dataset, list[str]]:
    """At most `limit` picks, the clearest with the widest spread, and a warning if any are cut."""
    count = picks.sizes["line"]
    if count <= limit:
        return picks, []
    clear = np.argsort(-np.nan_to_num(picks["snr"].values), kind="stable")[: max(limit, count // 2)]
    warning = (
        f"Fitted {limit} clear, well-spread lines of {count}; max_lines under [search] sets that."
    )
    chosen = spread_out(picks.isel(line=clear), limit)
    return picks.isel(line=np.isin(picks["line"].values, chosen["line"].values)), [warning]


def spread_out(picks: xr.Dataset, count: int) -> xr.Dataset:
    """So many picks: the first, and then always the one that is farthest from those chosen."""
    if not 0 < count < picks.sizes["line"]:
        return picks.isel(line=slice(count))
    latitude, longitude = picks["latitude"].values, picks["longitude"].values
    points_km = np.transpose(to_local(latitude, longitude, latitude[0], longitude[0]))
    chosen, apart_km = [0], np.full(len(latitude), np.inf)
    while len(chosen) < count:
        apart_km = np.minimum(apart_km, np.linalg.norm(points_km - points_km[chosen[-1]], axis=1))
        apart_km[chosen[-1]] = -1
        chosen.append(int(np.argmax(apart_km)))
    return picks.isel(line=chosen)
