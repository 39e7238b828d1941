"""All the phases and ranges of one satellite, and the choice of the best pair among them."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from workbench.geometry import Array

# Pairs of RINEX bands, best first, and the tracking modes of a band, best first.
BAND_PAIRS = {
    "G": ("12", "15"),
    "R": ("12",),
    "E": ("15", "17", "18", "16"),
    "C": ("26", "27", "15", "25", "16", "17", "18", "28"),
    "J": ("12", "15"),
}
_MODES = ("", *"CWPYLSXQIDBZAMNE")
_GPS_L2_MODES = ("", *"WPYLSXCDMN")
# A better signal gives way only if it misses more than a tenth of what another one has.
_FULL_ENOUGH = 0.9
_LEAST_RUN, _SHORTEST_RUN = 5, np.timedelta64(120, "s")
# The bits of a loss-of-lock indicator.
LOST_LOCK, _HALF_CYCLE = 1, 2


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


@cache
def ranked_codes(system: str, kinds: str, band: str) -> tuple[str, ...]:
    """The codes of a band's phases ("L") or ranges ("PC"), best first."""
    modes = _GPS_L2_MODES if (system, band) == ("G", "2") else _MODES
    return tuple(kind + band + mode for mode in modes for kind in kinds)


def useful_codes(system: str, codes: Collection[str]) -> list[str]:
    """The phases and ranges among some observation codes that could ever be chosen."""
    bands = sorted(set("".join(BAND_PAIRS[system])))
    return [code for band in bands for code in ranked_codes(system, "LPC", band) if code in codes]


@dataclass
class Signals:
    """One satellite's observations by code, in order of UTC, and NaN where missing.

    Each phase has its loss-of-lock `indicators`. `listed` also has the codes that hold no value.
    """

    satellite: str
    time: np.ndarray
    values: dict[str, Array]
    indicators: dict[str, np.ndarray]
    listed: frozenset[str]

    def take(self, samples: np.ndarray) -> "Signals":
        """The signals at only some of their samples."""
        values = {code: column[samples] for code, column in self.values.items()}
        indicators = {code: column[samples] for code, column in self.indicators.items()}
        return Signals(self.satellite, self.time[samples], values, indicators, self.listed)

    def tracks(self) -> list[Track]:
        """The track of the best pair of phases.

        Where that pair is absent for long, as after a change of tracking mode, other modes of the
        same bands give further tracks.
        """
        tracks, left = [], np.ones(len(self.time), bool)
        pairs, wanted = BAND_PAIRS[self.satellite[0]], left.copy()
        while wanted.any() and (found := self._best_track(pairs, wanted)):
            track, kept = found
            tracks.append(track)
            left &= ~kept
            pairs, wanted = (track.bands,), _long_runs(left, self.time)
        return tracks

    def _best_track(
        self, pairs: tuple[str, ...], wanted: np.ndarray
    ) -> tuple[Track, np.ndarray] | None:
        """The best pair of phases for the wanted samples, and those of them that it has."""
        best, kept = None, np.zeros(len(wanted), bool)
        for bands in pairs:
            first, second = (self._fullest("L", band, wanted) for band in bands)
            if first and second:
                both = wanted & np.isfinite(self.values[first] + self.values[second])
                if _FULL_ENOUGH * np.count_nonzero(both) > np.count_nonzero(kept):
                    best, kept = (bands, first, second), both
            if np.count_nonzero(kept) >= _FULL_ENOUGH * np.count_nonzero(wanted):
                break
        if best is None:
            return None
        bands, first, second = best
        ranges = [self._fullest("PC", band, kept) for band in bands]
        absent = np.full(len(kept), np.nan)
        # A flag on a sample that lacks one phase passes to the next whole sample.
        losses = np.cumsum(self.lock_losses(first) | self.lock_losses(second))[kept]
        track = Track(
            self.satellite,
            bands,
            (first, second),
            self.time[kept],
            np.array([self.values[code][kept] for code in (first, second)]),
            np.array([(self.values[code] if code else absent)[kept] for code in ranges]),
            np.diff(losses, prepend=0) > 0,
        )
        return track, kept

    def _fullest(self, kinds: str, band: str, wanted: np.ndarray) -> str | None:
        """The best code of a band that has nearly as many of the wanted samples as any."""
        counts: dict[str, int] = {}
        for code in ranked_codes(self.satellite[0], kinds, band):
            if code in self.values:
                counts[code] = int(np.count_nonzero(wanted & np.isfinite(self.values[code])))
                if counts[code] >= _FULL_ENOUGH * np.count_nonzero(wanted):
                    break
        enough = _FULL_ENOUGH * max(counts.values(), default=0)
        return next((code for code, count in counts.items() if count and count >= enough), None)

    def lock_losses(self, code: str) -> np.ndarray:
        """Where a phase may have slipped: lock was lost, or its half-cycle flag went up or down."""
        lost = self.indicators[code] & LOST_LOCK > 0
        present = np.flatnonzero(np.isfinite(self.values[code]))
        halved = self.indicators[code][present] & _HALF_CYCLE
        lost[present[1:]] |= halved[1:] != halved[:-1]
        return lost


def _long_runs(flags: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The flags in runs that last. Filling a short hole with another signal would cut its arc."""
    runs = np.zeros(len(flags), bool)
    if np.count_nonzero(flags) >= _LEAST_RUN:
        edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            if end - first >= _LEAST_RUN and time[end - 1] - time[first] >= _SHORTEST_RUN:
                runs[first:end] = True
    return runs
