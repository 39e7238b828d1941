"""Positions and directions.

Angles are in degrees; azimuths run clockwise from north. Receivers stand on the WGS 84 ellipsoid.
The ionosphere, as in the paper, is laid over a sphere of radius 6371 km. Everything broadcasts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from workbench.constants import EARTH_RADIUS_KM, WGS84_FLATTENING, WGS84_SEMI_MAJOR_M

Array = NDArray[Any]

_ECCENTRICITY_SQUARED = WGS84_FLATTENING * (2 - WGS84_FLATTENING)


def single(values: ArrayLike) -> Array:
    """Values as the compiled kernels take them: contiguous, in single precision."""
    return np.ascontiguousarray(values, dtype=np.float32)


def wrap_longitude(longitude: ArrayLike) -> Array:
    """The same longitude in [-180, 180]; values already there are kept to the last bit.

    >>> float(wrap_longitude(190.0))
    -170.0
    """
    longitude = np.asarray(longitude, dtype=float)
    return longitude - 360.0 * np.round(longitude / 360.0)


def unit_vector(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """The local vertical in Earth-fixed axes, along a new last axis."""
    phi, lam = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def latitude_longitude(vector: Array) -> tuple[Array, Array]:
    """Spherical latitude and longitude of Earth-fixed vectors of any length."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def local_axes(latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array, Array]:
    """East, north and up in Earth-fixed axes."""
    up = unit_vector(latitude, longitude)
    north = unit_vector(np.add(latitude, 90.0), longitude)
    return np.cross(north, up), north, up


def geodetic_to_ecef(latitude: ArrayLike, longitude: ArrayLike, height_m: ArrayLike) -> Array:
    """Earth-fixed position in metres of a point given on WGS 84."""
    up = unit_vector(latitude, longitude)
    normal_m = WGS84_SEMI_MAJOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * up[..., 2] ** 2)
    position_m = np.asarray(normal_m + np.asarray(height_m))[..., None] * up
    position_m[..., 2] -= _ECCENTRICITY_SQUARED * normal_m * up[..., 2]
    return position_m


def ecef_to_geodetic(position_m: ArrayLike) -> tuple[Array, Array, Array]:
    """WGS 84 latitude, longitude and height in metres of an Earth-fixed position."""
    x, y, z = np.moveaxis(np.asarray(position_m, dtype=float), -1, 0)
    axial_m = np.hypot(x, y)
    phi = np.arctan2(z, axial_m)
    for _ in range(6):
        normal_m = WGS84_SEMI_MAJOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2)
        phi = np.arctan2(z + _ECCENTRICITY_SQUARED * normal_m * np.sin(phi), axial_m)
    height_m = axial_m * np.cos(phi) + z * np.sin(phi) - WGS84_SEMI_MAJOR_M**2 / normal_m
    return np.degrees(phi), np.degrees(np.arctan2(y, x)), height_m


def look_angles(receiver_m: ArrayLike, satellite_m: ArrayLike) -> tuple[Array, Array]:
    """Azimuth in [0, 360) and elevation of satellites from one receiver (Earth-fixed metres)."""
    latitude, longitude, _ = ecef_to_geodetic(receiver_m)
    offset_m = np.subtract(satellite_m, receiver_m)
    east, north, up = (offset_m @ axis for axis in local_axes(latitude, longitude))
    azimuth = np.degrees(np.arctan2(east, north)) % 360.0
    return azimuth, np.degrees(np.arctan2(up, np.hypot(east, north)))


def angles_at(
    wanted_s: ArrayLike,
    time_s: Array,
    azimuth: Array,
    elevation: Array,
    beyond: float | None = None,
) -> tuple[Array, Array]:
    """One line's look angles at any times, carried through its gaps and through north.

    Outside its samples they are `beyond`, or else those of the nearer end.

    >>> time_s, azimuth = np.array([0.0, 30.0, 60.0]), np.array([358.0, np.nan, 4.0])
    >>> [float(angle) for angle in angles_at(30.0, time_s, azimuth, np.array([40, np.nan, 42]))]
    [361.0, 41.0]
    """
    seen = np.isfinite(azimuth + elevation)
    wanted_s, turning = np.asarray(wanted_s, dtype=float), np.unwrap(azimuth[seen], period=360.0)
    return (
        np.interp(wanted_s, time_s[seen], turning, beyond, beyond),
        np.interp(wanted_s, time_s[seen], elevation[seen], beyond, beyond),
    )


def to_local(
    latitude: ArrayLike,
    longitude: ArrayLike,
    origin_latitude: ArrayLike,
    origin_longitude: ArrayLike,
) -> tuple[Array, Array]:
    """x (east) and y (north) in km, true in distance and azimuth from the origin."""
    phi, origin_phi = np.radians(latitude), np.radians(origin_latitude)
    turn = np.radians(np.subtract(longitude, origin_longitude))
    # The point's vertical, along the axes of the origin.
    polar, equatorial = np.sin(phi), np.cos(phi)
    east, facing = equatorial * np.sin(turn), equatorial * np.cos(turn)
    north = np.cos(origin_phi) * polar - np.sin(origin_phi) * facing
    up = np.sin(origin_phi) * polar + np.cos(origin_phi) * facing
    away_km = EARTH_RADIUS_KM * np.arctan2(np.sqrt(east**2 + north**2), up)
    bearing = np.arctan2(east, north)
    return away_km * np.sin(bearing), away_km * np.cos(bearing)


def from_local(
    x_km: ArrayLike, y_km: ArrayLike, origin_latitude: ArrayLike, origin_longitude: ArrayLike
) -> tuple[Array, Array]:
    """Latitude and longitude of local coordinates: the inverse of `to_local`."""
    east, north, up = local_axes(origin_latitude, origin_longitude)
    x, y = (np.asarray(value)[..., None] / EARTH_RADIUS_KM for value in (x_km, y_km))
    angle = np.hypot(x, y)
    return latitude_longitude(np.cos(angle) * up + np.sinc(angle / np.pi) * (x * east + y * north))


def distance_km(
    latitude: ArrayLike, longitude: ArrayLike, other_latitude: ArrayLike, other_longitude: ArrayLike
) -> Array:
    """Great-circle distance on the ground.

    >>> round(float(distance_km(0.0, 179.5, 0.0, -179.5)), 1)
    111.2
    """
    return np.hypot(*to_local(latitude, longitude, other_latitude, other_longitude))


def centre(latitude: ArrayLike, longitude: ArrayLike) -> tuple[float, float]:
    """The mean position of points, safe across the date line and the poles."""
    mean = latitude_longitude(unit_vector(latitude, longitude).reshape(-1, 3).mean(axis=0))
    return float(mean[0]), float(mean[1])


def slant_range_km(ground_km: ArrayLike, height_km: ArrayLike, source_km: float = 0.0) -> Array:
    """Straight distance (Eq. 13) from a source `source_km` high to a point `ground_km` away."""
    radius_km = EARTH_RADIUS_KM + np.asarray(height_km)
    source_radius_km = EARTH_RADIUS_KM + source_km
    chord = 2 * np.sin(np.asarray(ground_km) / (2 * EARTH_RADIUS_KM))
    return np.sqrt((radius_km - source_radius_km) ** 2 + radius_km * source_radius_km * chord**2)


def range_to_height_km(elevation: ArrayLike, height_km: ArrayLike) -> Array:
    """Distance along a line of sight from the ground to a height: D of Eq. 8.

    >>> round(float(range_to_height_km(90.0, 300.0)), 6)
    300.0
    """
    theta = np.radians(elevation)
    radius_km = EARTH_RADIUS_KM + np.asarray(height_km)
    along_km = np.sqrt(radius_km**2 - (EARTH_RADIUS_KM * np.cos(theta)) ** 2)
    return along_km - EARTH_RADIUS_KM * np.sin(theta)


def sight_point(
    latitude: ArrayLike,
    longitude: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    height_km: ArrayLike,
) -> Array:
    """Unit vector from the Earth's centre to where a station's line of sight reaches a height."""
    east, north, up = local_axes(latitude, longitude)
    alpha, theta = (np.radians(angle)[..., None] for angle in (azimuth, elevation))
    direction = np.cos(theta) * (np.sin(alpha) * east + np.cos(alpha) * north) + np.sin(theta) * up
    position_km = (
        EARTH_RADIUS_KM * up + range_to_height_km(elevation, height_km)[..., None] * direction
    )
    return position_km / (EARTH_RADIUS_KM + np.asarray(height_km)[..., None])


def pierce_point(
    latitude: ArrayLike,
    longitude: ArrayLike,
    azimuth: ArrayLike,
    elevation: ArrayLike,
    height_km: ArrayLike,
) -> tuple[Array, Array]:
    """Latitude and longitude where a line of sight meets the shell: the paper's SIP."""
    latitude, longitude = np.broadcast_arrays(latitude, longitude)
    phi, alpha, theta = np.radians(latitude), np.radians(azimuth), np.radians(elevation)
    # The angle at the Earth's centre, between the station and the point.
    psi = np.arccos(np.cos(theta) / (1 + np.divide(height_km, EARTH_RADIUS_KM))) - theta
    east, north, up = np.sin(psi) * np.sin(alpha), np.sin(psi) * np.cos(alpha), np.cos(psi)
    polar, facing = np.sin(phi) * up + np.cos(phi) * north, np.cos(phi) * up - np.sin(phi) * north
    pierce_longitude = wrap_longitude(np.add(longitude, np.degrees(np.arctan2(east, facing))))
    pierce_latitude = np.degrees(np.arctan2(polar, np.sqrt(east**2 + facing**2)))
    return pierce_latitude, pierce_longitude


def sight_through(
    latitude: ArrayLike,
    longitude: ArrayLike,
    pierce_latitude: ArrayLike,
    pierce_longitude: ArrayLike,
    height_km: ArrayLike,
) -> tuple[Array, Array]:
    """Azimuth and elevation from a station through a pierce point: `pierce_point` inverted."""
    x_km, y_km = to_local(pierce_latitude, pierce_longitude, latitude, longitude)
    angle = np.hypot(x_km, y_km) / EARTH_RADIUS_KM
    ratio = EARTH_RADIUS_KM / (EARTH_RADIUS_KM + np.asarray(height_km))
    elevation = np.degrees(np.arctan2(np.cos(angle) - ratio, np.sin(angle)))
    return np.degrees(np.arctan2(x_km, y_km)) % 360.0, elevation


def line_ends(
    middle: tuple[float, float], length_km: float, azimuth_deg: float
) -> tuple[Array, Array]:
    """Latitudes and longitudes of a line's two ends. The azimuth leads to the second."""
    ahead_km, azimuth = length_km / 2 * np.array([-1, 1]), np.radians(azimuth_deg)
    return from_local(ahead_km * np.sin(azimuth), ahead_km * np.cos(azimuth), *middle)


def farthest_first(
    places: Array,
    count: int,
    weights: Array | float = 1.0,
    accepts: Callable[[int], bool] | None = None,
) -> Array:
    """So many indices of places (2, place): the first, then always the farthest from those.

    Each place's distance is multiplied by its weight. One that `accepts` refuses is passed over.
    """
    if accepts is None and count >= places.shape[1]:
        return np.arange(places.shape[1])
    points, chosen = unit_vector(*places), list[int]()
    apart, untried = np.full(len(points), 2.0), np.ones(len(points), bool)  # chords of 2 at most
    while len(chosen) < count and untried.any():
        index = int(np.argmax(np.where(untried, weights * apart, -1)))
        untried[index] = False
        if accepts is None or accepts(index):
            chosen.append(index)
            apart = np.minimum(apart, np.linalg.norm(points - points[index], axis=1))
    return np.array(chosen, dtype=int)
