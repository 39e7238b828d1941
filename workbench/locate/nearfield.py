"""The near-field test: Eq. 1."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import centre, distance_km
from workbench.signals.picking import used_picks

_USUAL_PERIOD_S = 200.0  # the paper's, for picks that give none


def far_field_radius(aperture_km: float, wavelength_km: float) -> float:
    """Distance in km beyond which the front is plane to within π/4 (Eq. 1).

    >>> far_field_radius(900.0, 200.0)
    16200.0
    """
    return 4 * aperture_km**2 / wavelength_km


@dataclass(frozen=True)
class NearField:
    """L, λ and R_fr of Eq. 1, beside the range of ground distances from source to pierce point."""

    aperture_km: float
    wavelength_km: float
    far_field_km: float
    nearest_km: float
    farthest_km: float

    @property
    def is_near(self) -> bool:
        """Whether every pierce point lies in the near field."""
        return self.farthest_km < self.far_field_km

    def __str__(self) -> str:
        verdict = (
            "Near field: the front is curved across the network, so it shows the source's distance."
            if self.is_near
            else (
                "Not near-field: the front is nearly plane, "
                "so it shows direction but hardly distance."
            )
        )
        return (
            f"{verdict} Pierce points lie {self.nearest_km:,.0f} to {self.farthest_km:,.0f} "
            "km from "
            f"the source; the far field starts at {self.far_field_km:,.0f} km "
            f"(L = {self.aperture_km:,.0f} km, λ = {self.wavelength_km:,.0f} km)."
        )


def near_field_test(
    picks: xr.Dataset,
    latitude: float,
    longitude: float,
    speed_m_s: float = 1000.0,
    period_s: float | None = None,
) -> NearField:
    """Test the used picks against a source.

    The paper leaves L undefined; here it is the rms distance between two pierce points. The
    period is the picks' median unless it is given.
    """
    used = used_picks(picks)
    if used.sizes["line"] < 2:
        raise InputError("the near-field test needs at least two used picks")
    points, periods_s = (used["latitude"].values, used["longitude"].values), used["period_s"].values
    if period_s is None:
        period_s = (
            float(np.nanmedian(periods_s)) if np.isfinite(periods_s).any() else _USUAL_PERIOD_S
        )
    aperture_km = float(
        np.sqrt(2 * np.sum(distance_km(*points, *centre(*points)) ** 2) / (len(periods_s) - 1))
    )
    wavelength_km, ranges_km = speed_m_s * period_s / 1e3, distance_km(*points, latitude, longitude)
    radius_km = far_field_radius(aperture_km, wavelength_km)
    return NearField(
        aperture_km, wavelength_km, radius_km, float(ranges_km.min()), float(ranges_km.max())
    )
