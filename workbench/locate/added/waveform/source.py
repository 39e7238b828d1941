"""The choice between the best round source and the best faults."""

from dataclasses import asdict
from typing import Any

import numpy as np

from workbench.locate.added.waveform.descent import Peak
from workbench.locate.added.waveform.extended import START, STRIKE, Faults, true_strike_deg
from workbench.locate.added.waveform.extent import Extent, fault_chance
from workbench.locate.added.waveform.search import Trial
from workbench.model.added.wave_kinds import Packet


class Source:
    """The best source, which `is_fault` or else is round. `tec` (time, line) is its own.

    It `is_long` if the data also resolve its length. `hidden_km` is the shift, on each axis, that
    would change its wave by as much as is left unexplained.
    """

    def __init__(self, patch: Peak[Trial], faults: Faults) -> None:
        trial, self.fault_chance = patch.trial, fault_chance(faults.peaks, patch)
        self.patch, self.faults, self.trial = patch, faults.peaks, trial
        self.is_fault = as_fault = self.fault_chance > 0.5
        self.peak: Peak[Any] = self.faults[0] if as_fault else patch
        point = self.peak.point
        self.variant = trial.variants(point[START if as_fault else 2 :])
        if as_fault:
            self.tec = self.faults[0].trial.tec(point)
        else:
            self.tec = trial.tec(point[None, :2], point[None, 2:])[:, :, 0, 0]
        self.explained = trial.misfit.explained(self.tec)
        wave = trial.lines.wave.describe(self.variant)
        radian_km = wave.speed_m_s * wave.period_s / (2 * np.pi) / 1e3
        self.hidden_km = float(radian_km * np.sqrt((1 - self.explained) / 2))
        self.extent = Extent.from_faults(faults, self.fault_chance, self.hidden_km)
        self.is_long = as_fault and self.extent.resolves(np.degrees(point[STRIKE]))

    @property
    def cost(self) -> float:
        """The least of any source, whichever is the likelier."""
        return min(self.patch.cost, self.faults[0].cost)

    @property
    def sinks(self) -> bool:
        """Whether the ground mostly goes down. A packet's phase or four lobes leave that open."""
        has_lobes = self.is_fault and self.peak.trial.slip == "strike-slip"
        if has_lobes or self.trial.lines.wave.name == Packet.name:
            return False
        return self.trial.misfit.common_amplitude(self.tec) < 0

    def parameters(self) -> dict[str, Any]:
        """What a Solution says of it."""
        trial, point = self.trial, self.peak.point
        best: dict[str, Any] = dict(zip(("latitude", "longitude"), trial.place(point), strict=True))
        best |= trial.lines.wave.named(self.variant)
        told: dict[str, Any] = {"sinks": self.sinks, "rupture_probability": self.fault_chance}
        if self.is_fault:
            best |= asdict(self.peak.trial.fault(point))
            best["strike_deg"] = true_strike_deg(point[:2], point[STRIKE], trial.middle) % 360
            told["slip"] = best.pop("slip")
        if not self.is_long:
            told["length_at_most_km"] = self.extent.length_interval_km()[1]
        return told | {"best_point": {name: float(value) for name, value in best.items()}}
