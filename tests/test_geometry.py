import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench import geometry
from workbench.timescales import to_utc, utc_to_gps

latitudes, longitudes = st.floats(-89, 89), st.floats(-180, 180)


@given(latitudes, longitudes, st.floats(-100, 9000))
def test_earth_fixed_positions_agree_with_proj(latitude, longitude, height_m):
    expected = pyproj.Transformer.from_crs(4979, 4978).transform(latitude, longitude, height_m)
    assert geometry.geodetic_to_ecef(latitude, longitude, height_m) == pytest.approx(
        expected, abs=1e-3
    )
    assert geometry.ecef_to_geodetic(expected)[::2] == pytest.approx((latitude, height_m), abs=1e-3)


@given(latitudes, longitudes, st.floats(0, 359), st.floats(1, 5000))
def test_local_coordinates_agree_with_proj(latitude, longitude, azimuth, km):
    there = pyproj.Geod(a=6371e3, f=0).fwd(longitude, latitude, azimuth, 1e3 * km)[1::-1]
    expected = km * np.sin(np.radians(azimuth)), km * np.cos(np.radians(azimuth))
    assert geometry.to_local(*there, latitude, longitude) == pytest.approx(expected, abs=1e-5)
    assert geometry.distance_km(*geometry.from_local(*expected, latitude, longitude), *there) < 1e-5


@given(latitudes, longitudes, st.floats(1, 359), st.floats(1, 89))
def test_pierce_point_follows_the_textbook_angle(latitude, longitude, azimuth, elevation):
    theta = np.radians(elevation)
    angle = np.pi / 2 - theta - np.arcsin(6371 / 6671 * np.cos(theta))
    point = geometry.pierce_point(latitude, longitude, azimuth, elevation, 300.0)
    assert geometry.distance_km(*point, latitude, longitude) == pytest.approx(6371 * angle)
    assert geometry.sight_through(latitude, longitude, *point, 300.0) == pytest.approx(
        (azimuth, elevation)
    )


@pytest.mark.parametrize(
    ("day", "lead_s"),
    [("1998-12-31", 12), ("2000-06-04", 13), ("2011-03-11", 15), ("2024-01-10", 18)],
)
def test_leap_seconds(day, lead_s):
    time = np.datetime64(day, "ns")
    assert utc_to_gps(time) - time == np.timedelta64(lead_s, "s")
    assert to_utc(utc_to_gps(time)) == time
