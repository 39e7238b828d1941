"""RINEX 2.11 GPS files, for reconstructed and synthetic events."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import numpy as np

from workbench.geometry import Array
from workbench.io.atomic import write_text
from workbench.io.rinex.navigation import KEPLER_FIELDS
from workbench.timescales import utc_to_gps


def _header(kind: str, comment: str, records: Mapping[str, str]) -> list[str]:
    records = {
        "RINEX VERSION / TYPE": f"{2.11:9.2f}{'':11}{kind}",
        "PGM / RUN BY / DATE": "workbench",
        "COMMENT": comment,
        **records,
        "END OF HEADER": "",
    }
    return [f"{text[:60]:60}{label}" for label, text in records.items()]


def _gps_times(time: np.ndarray) -> list[datetime]:
    return utc_to_gps(time).astype("datetime64[us]").tolist()


def _stamp(time: datetime) -> str:
    return f" {time:%y}{time.month:3}{time.day:3}{time.hour:3}{time.minute:3}"


def write_observations(
    path: Path,
    station: str,
    position_m: Array,
    time: np.ndarray,
    values: Mapping[str, Array],
    comment: str,
) -> None:
    """Write each satellite's (time, 4) array of L1, L2, P1 and P2; NaN is missing. In UTC."""
    times = _gps_times(time)
    first = times[0]
    records = {
        "MARKER NAME": station,
        "OBSERVER / AGENCY": "",
        "REC # / TYPE / VERS": "",
        "ANT # / TYPE": "",
        "APPROX POSITION XYZ": "".join(f"{value:14.4f}" for value in position_m),
        "ANTENNA: DELTA H/E/N": f"{0:14.4f}" * 3,
        "WAVELENGTH FACT L1/2": "     1     1",
        "# / TYPES OF OBSERV": "     4    L1    L2    P1    P2",
        "TIME OF FIRST OBS": "".join(f"{part:6}" for part in first.timetuple()[:5])
        + f"{first.second + first.microsecond / 1e6:13.7f}     GPS",
    }
    lines = _header("OBSERVATION DATA    G (GPS)", comment, records)
    rows = {satellite: array.tolist() for satellite, array in values.items()}
    for index, epoch in enumerate(times):
        seen = [name for name, array in rows.items() if any(v == v for v in array[index])]
        start = f"{_stamp(epoch)}{epoch.second + epoch.microsecond / 1e6:11.7f}  0{len(seen):3}"
        for place in range(0, max(len(seen), 1), 12):
            lines.append((" " * 32 if place else start) + "".join(seen[place : place + 12]))
        for name in seen:
            fields = (
                f"{value:14.3f}  " if value == value else " " * 16 for value in rows[name][index]
            )
            lines.append("".join(fields).rstrip())
    write_text(path, "\n".join(lines) + "\n")


def write_navigation(
    path: Path, time: np.datetime64, orbits: Mapping[str, Mapping[str, float]], comment: str
) -> None:
    """Write one record per satellite at a UTC time. Elements that are left out are zero."""
    epoch = _gps_times(np.array([time]))[0]
    week = (epoch - datetime(1980, 1, 6)).days // 7
    lines = _header("N: GPS NAV DATA", comment, {})
    for satellite, elements in orbits.items():
        values = (
            [0.0] * 3
            + [elements.get(name, 0.0) for name in KEPLER_FIELDS]
            + [0.0, week]
            + [0.0] * 9
        )
        fields = [f"{value:19.12E}" for value in values]
        lines.append(
            f"{int(satellite[1:]):2}{_stamp(epoch)}{epoch.second:5.1f}" + "".join(fields[:3])
        )
        lines += ["   " + "".join(fields[place : place + 4]) for place in range(3, len(fields), 4)]
    write_text(path, "\n".join(lines) + "\n")
