"""The direction of the geomagnetic field around an event."""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, from_local, local_axes

# Earth-fixed positions in km to unit vectors along the field.
Field = Callable[[Array], Array]

_IGRF_ENDS = datetime(2029, 12, 31)
_REACH_KM = 2500.0


def igrf_field(latitude: float, longitude: float, time: np.datetime64) -> Field:
    """IGRF within 2,500 km of a place, as a cubic: ppigrf is too slow to ask at every node."""
    date = min(np.datetime64(time).astype("datetime64[s]").item(), _IGRF_ENDS)
    return _cubic_field(float(latitude), float(longitude), date)


@lru_cache(maxsize=64)
def _cubic_field(latitude: float, longitude: float, date: datetime) -> Field:
    import ppigrf

    across_km = np.linspace(-_REACH_KM, _REACH_KM, 8)
    x_km, y_km, height_km = np.reshape(
        np.meshgrid(across_km, across_km, [100, 300, 600, 900]), (3, -1)
    )
    latitudes, longitudes = from_local(x_km, y_km, latitude, longitude)
    east, north, up = local_axes(latitudes, longitudes)
    radius_km = EARTH_RADIUS_KM + height_km
    outward, south, eastward = ppigrf.igrf_gc(radius_km, 90 - latitudes, longitudes, date)
    field_nt = outward.T * up - south.T * north + eastward.T * east
    axes = np.array(local_axes(latitude, longitude))

    def terms(position_km: Array) -> list[Array]:
        x, y, z = np.moveaxis(position_km @ axes.T - [0, 0, EARTH_RADIUS_KM], -1, 0) / _REACH_KM
        factors = (np.ones_like(x), x, y, z)
        return [
            factors[i] * factors[j] * factors[k]
            for i in range(4)
            for j in range(i + 1)
            for k in range(j + 1)
        ]

    cubic = np.linalg.lstsq(np.transpose(terms(radius_km[:, None] * up)), field_nt)[0]

    def direction(position_km: Array) -> Array:
        field = np.tensordot(np.array(terms(position_km)), cubic, (0, 0))
        return field / np.linalg.norm(field, axis=-1, keepdims=True)

    return direction
