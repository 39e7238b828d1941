"""Earth-fixed satellite positions from broadcast records, one record per requested time.

The algorithms and constants are those of IS-GPS-200, the Galileo and BeiDou interface control
documents, and the GLONASS one (edition 5.1, appendix 3.1.2).
"""

import numpy as np

from workbench.constants import EARTH_ROTATION_RAD_S, GPS_GM_M3_S2
from workbench.geometry import Array
from workbench.io.rinex.navigation import GLONASS_FIELDS, KEPLER_FIELDS
from workbench.timescales import WEEK_S

_GM_M3_S2 = 3.986004418e14
_OWN_ROTATION_RAD_S = 7.292115e-5  # BeiDou's and GLONASS's value
_BEIDOU_LAG_S = 14.0
_BEIDOU_TILT_RAD = np.radians(-5.0)
_GLONASS_RADIUS_M = 6378136.0
_GLONASS_J2 = 1.0826257e-3
_GLONASS_STEP_S = 180.0


def broadcast_positions(system: str, number: Array, records: Array, time_s: Array) -> Array:
    """Positions in metres at GPS seconds `time_s`, of satellites `number` of one system."""
    if system == "R":
        return _glonass(
            dict(zip(GLONASS_FIELDS, records.T[1:], strict=True)), time_s - records[:, 0]
        )
    elements = dict(zip(KEPLER_FIELDS, records.T[1:], strict=True))
    if system == "C":
        geostationary = (number <= 5) | (number >= 59)
        return _kepler(
            elements, time_s - _BEIDOU_LAG_S, _GM_M3_S2, _OWN_ROTATION_RAD_S, geostationary
        )
    gm = _GM_M3_S2 if system == "E" else GPS_GM_M3_S2
    return _kepler(elements, time_s, gm, EARTH_ROTATION_RAD_S, np.zeros(len(time_s), bool))


def _kepler(
    orbit: dict[str, Array], time_s: Array, gm: float, rotation: float, geostationary: np.ndarray
) -> Array:
    age_s = (time_s - orbit["toe"] + WEEK_S / 2) % WEEK_S - WEEK_S / 2
    axis_m, e = orbit["sqrt_a"] ** 2, orbit["e"]
    mean = orbit["m0"] + (np.sqrt(gm / axis_m**3) + orbit["delta_n"]) * age_s
    eccentric = mean
    for _ in range(5):
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (
            1 - e * np.cos(eccentric)
        )
    true = np.arctan2(np.sqrt(1 - e**2) * np.sin(eccentric), np.cos(eccentric) - e)
    argument = true + orbit["omega"]
    sine, cosine = np.sin(2 * argument), np.cos(2 * argument)
    argument = argument + orbit["cus"] * sine + orbit["cuc"] * cosine
    radius_m = axis_m * (1 - e * np.cos(eccentric)) + orbit["crs"] * sine + orbit["crc"] * cosine
    inclination = orbit["i0"] + orbit["i_dot"] * age_s + orbit["cis"] * sine + orbit["cic"] * cosine
    node = orbit["omega0"] + orbit["omega_dot"] * age_s - rotation * orbit["toe"]
    x, y = radius_m * np.cos(argument), radius_m * np.sin(argument)
    y, z = _turn(y, 0 * y, inclination)
    x, y = _turn(x, y, node)
    # BeiDou gives its geostationary orbits in a tilted frame, where they are not singular.
    y, z = _turn(y, z, np.where(geostationary, -_BEIDOU_TILT_RAD, 0.0))
    x, y = _turn(x, y, -rotation * age_s)
    return np.column_stack([x, y, z])


def _turn(first: Array, second: Array, angle: Array) -> tuple[Array, Array]:
    cosine, sine = np.cos(angle), np.sin(angle)
    return first * cosine - second * sine, first * sine + second * cosine


def _glonass(record: dict[str, Array], age_s: Array) -> Array:
    state = 1e3 * np.array([record[name] for name in ("x", "y", "z", "vx", "vy", "vz")])
    lunisolar = 1e3 * np.array([record[name] for name in ("ax", "ay", "az")])
    spin = _OWN_ROTATION_RAD_S

    def rate(state: Array, push: Array) -> Array:
        x, y, z, vx, vy, vz = state
        squared = x * x + y * y + z * z
        gravity = -_GM_M3_S2 / (squared * np.sqrt(squared))
        oblate = 1.5 * _GLONASS_J2 * _GLONASS_RADIUS_M**2 * gravity / squared
        pull = gravity + oblate * (1 - 5 * z * z / squared)
        ax = (pull + spin**2) * x + 2 * spin * vy + push[0]
        ay = (pull + spin**2) * y - 2 * spin * vx + push[1]
        return np.array([vx, vy, vz, ax, ay, (pull + 2 * oblate) * z + push[2]])

    steps = np.ceil(np.abs(age_s) / _GLONASS_STEP_S)
    for done in range(int(steps.max(initial=0))):
        moving = steps > done
        now, push, step_s = state[:, moving], lunisolar[:, moving], age_s[moving] / steps[moving]
        k1 = rate(now, push)
        k2 = rate(now + step_s / 2 * k1, push)
        k3 = rate(now + step_s / 2 * k2, push)
        k4 = rate(now + step_s * k3, push)
        state[:, moving] = now + step_s / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state[:3].T
