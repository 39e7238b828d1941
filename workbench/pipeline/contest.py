"""A nearby source against its rivals, on the same lines and by the same likelihood."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.cause import CauseKind
from workbench.geometry import Array, distance_km
from workbench.locate.added.waveform.fit import WaveformFit
from workbench.locate.likelihood import Likelihood
from workbench.locate.rivals.front import FASTEST_M_S, fit_front, speed_of
from workbench.locate.rivals.rival import RivalFit
from workbench.locate.rivals.stir import fit_stirs
from workbench.model.added.fitted_source import FittedSource
from workbench.threads import side_by_side, small_matrices

# A rival need not wait for sound to climb, so the window opens this much earlier than a source's.
_EARLIER_S = 600.0
# A model with more unknowns fits more by chance, so each adds this to its cost.
_EACH_UNKNOWN = 1.0
_ROUND_UNKNOWNS, _FAULT_UNKNOWNS = 9, 14
# One explanation is clearly better by this cost, and by this share of what it gains: no model is
# exact, and a loud wave makes more of that.
_CLEAR, _CLEAR_SHARE = 4.0, 0.1
_FAULTS_GAIN = 2.5  # a fault was not seen to gain over this many times what a round source does
# From so few stations, a source that is this far from them shows too little of its front's curve.
_FEW_STATIONS, _TOO_FAR_KM = 2, 800.0


@dataclass(frozen=True, eq=False)
class Entry:
    """One explanation: its TEC (line, time), and what it `gains` over no wave."""

    tec: Array
    gains: float
    unknowns: float
    explained: float

    @classmethod
    def of(cls, lines: Likelihood, tec: Array, unknowns: float) -> "Entry":
        return cls(tec, -float(lines.cost(tec)), unknowns, lines.explained(tec))

    @property
    def cost(self) -> float:
        """With its unknowns counted in."""
        return _EACH_UNKNOWN * self.unknowns - self.gains

    def beats(self, other: "Entry") -> bool:
        """Whether it is clearly the better."""
        return other.cost - self.cost > _CLEAR + _CLEAR_SHARE * max(self.gains, 0)


class Contest:
    """The `entries` by name. `rival` names the best that is no source, and `rival_fit` is its fit.

    The `lines` are those of the waveform fit, but with a window and a sign that favour nobody.
    """

    def __init__(self, fit: WaveformFit) -> None:
        own = fit.problem.likelihood
        window_s = own.window_s[0] - _EARLIER_S, own.window_s[1]
        self.lines = Likelihood(own.event, own.series, window_s=window_s, sinking_cost=0.0)
        fit_rivals, fit_round_source = side_by_side(self._fit_rivals, fit.round_source)
        self.fits, self.source = fit_rivals(), fit_round_source()
        self.entries: dict[CauseKind, Entry] = {
            name: Entry.of(self.lines, one.tec, one.unknowns) for name, one in self.fits.items()
        }
        self.rival = min(self.entries, key=lambda name: self.entries[name].cost)
        rival, source = self.entries[self.rival], self._entry(self.source)
        # The search for a fault takes long, so it is left out where it cannot change the outcome.
        if not source.beats(rival) and rival.gains < _FAULTS_GAIN * source.gains + _FAULT_UNKNOWNS:
            self.source = fit.best().source
            source = self._entry(self.source)
        self.entries["source"] = source

    def _fit_rivals(self) -> dict[CauseKind, RivalFit]:
        with small_matrices():
            stirs, fronts = fit_stirs(self.lines), list[RivalFit]()
            for coupled in (True, False):
                front = fit_front(self.lines, coupled)
                (stirs if speed_of(front) > FASTEST_M_S else fronts).append(front)
        kinds: dict[CauseKind, list[RivalFit]] = {"simultaneous": stirs, "front": fronts}
        return {
            name: min(fits, key=lambda fit: fit.cost + _EACH_UNKNOWN * fit.unknowns)
            for name, fits in kinds.items()
            if fits
        }

    def _entry(self, source: FittedSource) -> Entry:
        tec = source.tec(source.sightlines(self.lines.sights))
        unknowns = _FAULT_UNKNOWNS if source.values["length_km"] else _ROUND_UNKNOWNS
        return Entry.of(self.lines, tec, unknowns)

    @property
    def rival_fit(self) -> RivalFit:
        return self.fits[self.rival]

    @property
    def source_wins(self) -> bool:
        return self.entries["source"].beats(self.entries[self.rival])

    @property
    def rival_wins(self) -> bool:
        return self.entries[self.rival].beats(self.entries["source"])

    @property
    def source_is_too_far(self) -> bool:
        """Whether it lies where its wave would look to these stations much like a plane front."""
        sights = self.lines.sights
        nearest_km = distance_km(sights.latitude, sights.longitude, *self.source.place).min()
        stations = len(np.unique(self.lines.series["station"].values))
        return bool(stations <= _FEW_STATIONS and nearest_km > _TOO_FAR_KM)

    def costs(self) -> dict[str, float]:
        """By explanation."""
        return {name: float(entry.cost) for name, entry in self.entries.items()}

    def fitted(self) -> xr.Dataset:
        """The `measured` series, and each explanation's, with the clearest lines first."""
        each = {name: self.lines.fitted(entry.tec) for name, entry in self.entries.items()}
        series = xr.Dataset({name: both["fitted"] for name, both in each.items()})
        return series.assign(measured=each["source"]["measured"]).sel(
            line=self.lines.clearest_first()
        )
