"""What a receiver recorded, and who that receiver is."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from workbench.geometry import Array
from workbench.io.rinex.signals import BAND_PAIRS, Signals
from workbench.io.text import fold_name

REPEATED = "that repeat an epoch, or a time that another file covers"
# RINEX 2.12 has letters for the civil signals.
_LETTER_SIGNALS = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}
# A converter works out a position for each file, and that is good to some tens of metres.
_SAME_ANTENNA_M = 100.0


@dataclass(frozen=True, eq=False)
class Receiver:
    """What a file says of its receiver. Without `has_id`, its `station` is only a makeshift."""

    station: str
    has_id: bool
    marker: str
    position_m: Array | None

    def may_be(self, other: "Receiver") -> bool:
        """Whether two stand at one place, and neither an ID nor a marker tells them apart."""
        if self.position_m is None or other.position_m is None or (self.has_id and other.has_id):
            return False
        if self.marker and other.marker and self.marker != other.marker:
            return False
        return math.dist(self.position_m, other.position_m) < _SAME_ANTENNA_M


@dataclass
class Recording:
    """The signals of one receiver in one file. `skipped` counts samples by cause."""

    source: str
    receiver: Receiver
    channels: dict[str, int] = field(default_factory=dict)
    signals: list[Signals] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    # A file's first recording has the file's first and last epoch, whatever the window.
    span: list[np.datetime64] = field(default_factory=list)

    def wants(self, system: str, count: int, systems: str) -> bool:
        """Whether a constellation is to be read; if not, its `count` samples are tallied."""
        if system not in systems:
            cause = "not asked for" if system in BAND_PAIRS else "not supported"
            self.skipped[f"of system {system}, which is {cause}"] += count
        return system in systems

    def add(
        self,
        satellite: str,
        time: np.ndarray,
        values: dict[str, Array],
        indicators: dict[str, np.ndarray],
    ) -> None:
        """Add a satellite's observations by code, and the loss-of-lock indicators of its phases."""
        held = {code: column for code, column in values.items() if not np.isnan(column).all()}
        indicators = {code: column for code, column in indicators.items() if code in held}
        signals = Signals(satellite, time, held, indicators, frozenset(values))
        if np.any(time[1:] <= time[:-1]):
            signals = signals.take(np.unique(time, return_index=True)[1])
            self.skipped[REPEATED] += len(time) - len(signals.time)
        self.signals.append(signals)


def modern_code(system: str, code: str, version: float) -> str:
    """An observation code as RINEX 3.03 spells it: BeiDou's B1I was band 1 before that.

    >>> modern_code("", "LA", 2.12), modern_code("C", "L1I", 3.02), modern_code("C", "L1P", 3.02)
    ('L1C', 'L2I', 'L1P')
    """
    if version < 3:
        return code[:1] + _LETTER_SIGNALS.get(code[1:], code[1:])
    # Only B1I has the modes I and Q, and only B1C has D and P.
    is_b1i = code[2:] in ("I", "Q") or (version < 3.03 and code[2:] not in ("D", "P"))
    if system == "C" and code[1:2] == "1" and is_b1i:
        return f"{code[0]}2{code[2:]}"
    return code


def station_name(marker: str, file_name: str) -> str:
    """The four-character ID in the marker name or else the file name; failing that, either whole.

    >>> station_name("ESBC00DNK", "a.txt"), station_name("DELFT-16", "delf0010.21d")
    ('ESBC', 'DELF')
    """
    stem = fold_name(file_name.rsplit("/", 1)[-1]).split(".")[0]
    return station_id(marker, file_name) or fold_name(marker.strip()) or stem


def station_id(marker: str, file_name: str) -> str:
    """The four-character ID in a marker name or in a conventional file name, if there is one."""
    marker, file_name = fold_name(marker.strip()), fold_name(file_name.rsplit("/", 1)[-1])
    match = re.fullmatch(r"(\w{4})(\d\d[A-Z]{3})?", marker) or re.match(
        r"(\w{4})(\d\d[A-Z]{3}_|\d{3}\w(\d\d)?\.\d\d[OD])", file_name
    )
    return match[1] if match else ""


def receiver_position(values: Collection[float]) -> Array | None:
    """An Earth-fixed position in metres, or None if it is not near the ground."""
    position_m = np.array(list(values), dtype=float)
    return (
        position_m if position_m.size == 3 and 6.3e6 < np.hypot.reduce(position_m) < 6.4e6 else None
    )


def nominal_epochs(time: np.ndarray) -> np.ndarray:
    """Times to the millisecond, or on the whole second where a clock is within 10 ms of it."""
    milliseconds = (time.astype("datetime64[ns]").view(np.int64) + 500_000) // 1_000_000
    whole = (milliseconds + 500) // 1000 * 1000
    snapped = np.where(np.abs(milliseconds - whole) <= 10, whole, milliseconds)
    return snapped.astype("datetime64[ms]").astype("datetime64[ns]")
