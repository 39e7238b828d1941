"""SP3 precise orbits, through georinex."""

import io
import re
from contextlib import suppress

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.unpack import Content
from workbench.timescales import gps_seconds, to_utc

_POSITION = re.compile(
    r"^P([A-Z ][ \d]\d)([ \d.-]{13}\d)([ \d.-]{13}\d)([ \d.-]{13}\d)", re.MULTILINE
)
_NO_POSITION = f"{0:14.6f}" * 3


def read_sp3(content: Content) -> tuple[Array, dict[str, Array], list[str]]:
    """GPS seconds, each satellite's positions in metres (NaN where missing), and notes."""
    from georinex import load_sp3

    header, *epochs = re.split(r"^(?=\*)", content.data.decode("latin-1"), flags=re.MULTILINE)
    system = re.search(r"^%c.{7}(\w{3})", header, re.MULTILINE)
    listed = "".join(line[9:60] for line in header.split("\n") if line.startswith("+ "))
    names = [name for name in re.findall("...", listed) if name.strip(" 0")]
    # georinex takes positions by their order, so an absent or cut line must be filled in.
    parts, missing = [_plain_time(header.lstrip())], 0
    for epoch in epochs:
        positions = _positions(epoch)
        missing += sum(name not in positions for name in names)
        if positions:
            parts.append(_plain_time(epoch.split("\n", 1)[0].rstrip().ljust(31)) + "\n")
            parts += [f"P{name}{positions.get(name, _NO_POSITION)}{0:14.6f}\n" for name in names]
    if len(parts) == 1:
        raise InputError(f"{content.name}: holds no position that can be read; download it again")
    try:
        dataset = load_sp3(io.StringIO("".join(parts)), None)
        positions_km = dataset["position"].transpose("sv", "time", "ECEF").values
        time = to_utc(dataset["time"].values, system[1] if system and system[1] != "ccc" else "GPS")
        satellites = {
            f"{name[0].strip() or 'G'}{int(name[1:]):02d}": np.where(
                values.any(axis=1, keepdims=True), values * 1e3, np.nan
            )
            for name, values in zip(names, positions_km, strict=True)
        }
    except (ValueError, AssertionError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{content.name}: its SP3 header or times cannot be read; mend it, or download it again"
        ) from error
    notes = [f"{content.name}: {missing} positions are damaged or truncated"] if missing else []
    return gps_seconds(time), satellites, content.notes + notes


def _positions(epoch: str) -> dict[str, str]:
    """An epoch's positions by satellite, with the usual six decimals, whatever their writer's."""
    positions = {}
    for name, *fields in _POSITION.findall(epoch):
        with suppress(ValueError):  # it is then counted as missing
            positions[name] = "".join(f"{float(field):14.6f}" for field in fields)
    return positions


def _plain_time(text: str) -> str:
    """The first line or an epoch line, with the zeros that Fortran may leave out of its time."""
    hour, minute, second = (text[at : at + 2].strip() or "0" for at in (14, 17, 20))
    fraction = text[23:31].replace(" ", "0")
    return f"{text[:14]}{hour:>2} {minute:>2} {second:>2}.{fraction}{text[31:]}"
