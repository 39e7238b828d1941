"""What is said about a fit, the same for every method: gap, residuals and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from workbench.geometry import Array, to_local
from workbench.locate.nearfield import near_field_test
from workbench.settings import Settings
from workbench.solution import Ellipse, Rupture, Solution

FRONT_KM = np.arange(0.0, 5001.0, 10.0)
_FEW_LINES = 7
_FEW_STATIONS = 2
_POOR_FIT_S = 120.0  # half of a usual period
_MOST_OUTLIERS = 0.25
_WIDE_ELLIPSE_KM = 500.0


@dataclass
class Fit:
    """A method's findings, with arrays in the order of its picks. `front_s` is at `FRONT_KM`."""

    latitude: float
    longitude: float
    speed_m_s: float
    speed_interval_m_s: tuple[float, float]
    covariance_km2: Array
    times_s: Array
    residuals_s: Array
    rms_s: float
    on_bounds: Sequence[str]
    front_s: Array
    outliers: Sequence[str] = ()
    warnings: Sequence[str] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)
    surface: xr.DataArray | None = None
    probability: xr.DataArray | None = None
    fitted: xr.Dataset | None = None
    rupture: Rupture | None = None
    rival_rupture: Rupture | None = None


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
        rupture=fit.rupture,
        rival_rupture=fit.rival_rupture,
        front=xr.DataArray(
            fit.front_s,
            {"ground_km": ("ground_km", FRONT_KM, {"units": "km"})},
            "ground_km",
            attrs={"units": "s"},
        ),
    )
