"""What a receiver recorded, cut down to one pair of signals per satellite at a time."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from workbench.geometry import Array
from workbench.io.text import fold_name

# Pairs of RINEX bands, best first, and the tracking modes of a band, best first.
BAND_PAIRS = {
    "G": ("12", "15"),
    "R": ("12",),
    "E": ("15", "17", "18", "16"),
    "C": ("26", "27", "15", "25", "16"),
    "J": ("12", "15"),
}
_MODES = ("", *"CWPYLSXQIDBZAMNE")
_GPS_L2_MODES = ("", *"WPYLSXCDMN")
# A better signal gives way only if it misses more than a tenth of what another one has.
_FULL_ENOUGH = 0.9
_LEAST_RUN, _SHORTEST_RUN = 5, np.timedelta64(120, "s")

# RINEX 2.12 has letters for the civil signals.
_LETTER_SIGNALS = {"A": "1C", "B": "1X", "C": "2X", "D": "2C"}

# Gives the values of an observation code, NaN where missing, and their loss-of-lock flags.
Column = Callable[[str], tuple[Array, np.ndarray]]


@dataclass
class Track:
    """One satellite's two phases (cycles) and two ranges (m, NaN if absent), over UTC."""

    satellite: str
    bands: str
    signals: tuple[str, str]
    time: np.ndarray
    phase_cycles: Array
    range_m: Array
    lost_lock: np.ndarray


@dataclass
class Recording:
    """The tracks of one station in one file. `skipped` counts samples by cause."""

    source: str
    station: str
    position_m: Array | None
    channels: dict[str, int] = field(default_factory=dict)
    tracks: list[Track] = field(default_factory=list)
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

    def add(self, satellite: str, time: np.ndarray, codes: Collection[str], read: Column) -> None:
        """Add a satellite's track, from the best pair of phases among its observation codes.

        Where that pair is absent for long, as after a change of tracking mode, other modes of the
        same bands give further tracks.
        """
        signals, left = _Signals(satellite, time, codes, cache(read)), np.ones(len(time), bool)
        pairs, wanted = BAND_PAIRS[satellite[0]], left.copy()
        while wanted.any() and (found := signals.best_track(pairs, wanted)):
            track, kept = found
            self.tracks.append(track)
            left &= ~kept
            pairs, wanted = (track.bands,), _long_runs(left, time)
        self.skipped["without a usable pair of carrier phases"] += int(left.sum())


def _long_runs(flags: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The flags in runs that last. Filling a short hole with another signal would cut its arc."""
    runs = np.zeros(len(flags), bool)
    if flags.sum() >= _LEAST_RUN:
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            if end - first >= _LEAST_RUN and time[end - 1] - time[first] >= _SHORTEST_RUN:
                runs[first:end] = True
    return runs


@dataclass
class _Signals:
    """All that a file holds of one satellite."""

    satellite: str
    time: np.ndarray
    codes: Collection[str]
    column: Column

    def best_track(
        self, pairs: tuple[str, ...], wanted: np.ndarray
    ) -> tuple[Track, np.ndarray] | None:
        """The best pair of phases for the wanted samples, and those of them that it has."""
        best, kept = None, np.zeros(len(wanted), bool)
        for bands in pairs:
            first, second = (self._fullest("L", band, wanted) for band in bands)
            if first and second:
                both = wanted & np.isfinite(self.column(first)[0] + self.column(second)[0])
                if _FULL_ENOUGH * both.sum() > kept.sum():
                    best, kept = (bands, first, second), both
            if kept.sum() >= _FULL_ENOUGH * wanted.sum():
                break
        if best is None:
            return None
        bands, first, second = best
        ranges = [self._fullest("PC", band, kept) for band in bands]
        absent = np.full(len(kept), np.nan)
        # A flag on a sample that lacks one phase passes to the next whole sample.
        losses = np.cumsum(self.column(first)[1] | self.column(second)[1])[kept]
        track = Track(
            self.satellite,
            bands,
            (first, second),
            self.time[kept],
            np.array([self.column(code)[0][kept] for code in (first, second)]),
            np.array([(self.column(code)[0] if code else absent)[kept] for code in ranges]),
            np.diff(losses, prepend=0) > 0,
        )
        return track, kept

    def _fullest(self, kinds: str, band: str, wanted: np.ndarray) -> str | None:
        """The best code of a band that has nearly as many of the wanted samples as any."""
        order = _GPS_L2_MODES if (self.satellite[0], band) == ("G", "2") else _MODES
        counts: dict[str, int] = {}
        for code in (kind + band + mode for mode in order for kind in kinds):
            if code in self.codes:
                counts[code] = int(np.count_nonzero(wanted & np.isfinite(self.column(code)[0])))
                if counts[code] >= _FULL_ENOUGH * wanted.sum():
                    break
        enough = _FULL_ENOUGH * max(counts.values(), default=0)
        return next((code for code, count in counts.items() if count and count >= enough), None)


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


def lock_losses(values: Array, indicators: np.ndarray) -> np.ndarray:
    """Where a phase may have slipped: lock was lost, or its half-cycle flag went up or down."""
    lost, present = indicators % 2 == 1, np.flatnonzero(np.isfinite(values))
    halved = indicators[present] // 2 % 2
    lost[present[1:]] |= halved[1:] != halved[:-1]
    return lost


def station_name(marker: str, file_name: str) -> str:
    """The four-character ID in the marker name or else the file name; failing that, either whole.

    >>> station_name("ESBC00DNK", "a.txt"), station_name("DELFT-16", "delf0010.21d")
    ('ESBC', 'DELF')
    """
    marker, file_name = fold_name(marker.strip()), fold_name(file_name.rsplit("/", 1)[-1])
    match = re.fullmatch(r"(\w{4})(\d\d[A-Z]{3})?", marker) or re.match(
        r"(\w{4})(\d\d[A-Z]{3}_|\d{3}\w(\d\d)?\.\d\d[OD])", file_name
    )
    return match[1] if match else marker or file_name.split(".")[0]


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
