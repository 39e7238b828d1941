"""The near-field test: Eq. 1."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import Array, centre, distance_km
from workbench.signals.delays import used_picks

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
        if self.is_near:
            verdict = "Near field: the front is curved across the network"
            shows = "the source's distance"
        else:
            verdict = "Not near-field: the front is nearly plane"
            shows = "direction but hardly distance"
        return (
            f"{verdict}, so it shows {shows}. "
            f"Pierce points lie {self.nearest_km:,.0f} to {self.farthest_km:,.0f} km "
            f"from the source; the far field starts at {self.far_field_km:,.0f} km "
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
    if period_s is None:
        period_s = _median_period_s(used["period_s"].values)
    points = used["latitude"].values, used["longitude"].values
    aperture_km = _rms_separation_km(*points)
    wavelength_km = speed_m_s * period_s / 1e3
    ground_km = distance_km(*points, latitude, longitude)
    return NearField(
        aperture_km,
        wavelength_km,
        far_field_km=far_field_radius(aperture_km, wavelength_km),
        nearest_km=float(ground_km.min()),
        farthest_km=float(ground_km.max()),
    )


def _median_period_s(periods_s: Array) -> float:
    if not np.isfinite(periods_s).any():
        return _USUAL_PERIOD_S
    return float(np.nanmedian(periods_s))


def _rms_separation_km(latitude: Array, longitude: Array) -> float:
    """Over all pairs of points. Its square is twice their variance, so no pair need be formed."""
    from_centre_km = distance_km(latitude, longitude, *centre(latitude, longitude))
    return float(np.sqrt(2 * np.sum(from_centre_km**2) / (len(latitude) - 1)))
