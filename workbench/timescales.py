"""UTC and the time scales of the satellite systems, as `datetime64[ns]`."""

import numpy as np
from numpy.typing import ArrayLike

GPS_EPOCH = np.datetime64("1980-01-06", "ns")
SECOND = np.timedelta64(1_000_000_000, "ns")
WEEK_S = 604800.0

# UTC dates from which GPS time leads by one more second (IERS Bulletin C).
_LEAPS = np.array(
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 "  # noqa: SIM905
    "1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01".split(),
    dtype="datetime64[ns]",
)
_AHEAD_OF_GPS_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": -14, "TAI": 19}
# RINEX's "GLO" is UTC itself, not Moscow time.
TIME_SYSTEMS = (*_AHEAD_OF_GPS_S, "GLO", "UTC")


def utc_to_gps(time: ArrayLike) -> np.ndarray:
    """GPS time of a UTC time."""
    time = np.asarray(time, dtype="datetime64[ns]")
    return time + np.searchsorted(_LEAPS, time, side="right") * SECOND


def to_utc(time: ArrayLike, system: str = "GPS") -> np.ndarray:
    """UTC of a time in one of `TIME_SYSTEMS`.

    >>> str(to_utc(np.datetime64("2000-06-04T16:28:39")))[:19]
    '2000-06-04T16:28:26'
    """
    time = np.asarray(time, dtype="datetime64[ns]")
    if system not in _AHEAD_OF_GPS_S:
        return time
    time = time - _AHEAD_OF_GPS_S[system] * SECOND
    return time - np.searchsorted(utc_to_gps(_LEAPS), time, side="right") * SECOND


def gps_seconds(time: ArrayLike) -> np.ndarray:
    """Seconds since the start of GPS time, for a UTC time."""
    return (utc_to_gps(time) - GPS_EPOCH) / SECOND


def from_gps_seconds(seconds: float) -> np.datetime64:
    """UTC, to the second: `gps_seconds` inverted."""
    return to_utc([GPS_EPOCH + round(seconds) * SECOND])[0]


def from_unix(seconds: ArrayLike) -> np.ndarray:
    """Times to the millisecond from seconds since 1970; NaT outside the era of GNSS."""
    seconds = np.asarray(seconds, dtype=float)
    milliseconds = np.round(1e3 * np.where((seconds > 3e8) & (seconds < 7e9), seconds, np.nan))
    return np.datetime64(0, "ns") + milliseconds * np.timedelta64(1, "ms")


def spelled(time: ArrayLike) -> str:
    """A time as messages give it, to the second."""
    return str(np.asarray(time).astype("datetime64[s]")).replace("T", " ")
