"""The choice between the best round source and the best faults."""

from dataclasses import asdict
from typing import Any

import numpy as np

from workbench.locate.added.waveform.descent import Peak
from workbench.locate.added.waveform.extended import Extended, true_strike_deg
from workbench.locate.added.waveform.extent import Extent, fault_chance, rival_of
from workbench.locate.added.waveform.fault_search import Faults
from workbench.locate.added.waveform.trial import Trial
from workbench.model.added.fitted_source import ROUND, FittedSource
from workbench.model.added.surroundings import Surroundings
from workbench.model.added.wave_kinds import Packet
from workbench.model.unknowns import Values
from workbench.solution import Rupture


def _place_and_wave(trial: Trial, point: Values) -> dict[str, Any]:
    latitude, longitude = trial.place(point)
    return {"latitude": latitude, "longitude": longitude} | trial.kind.variants(point)


def round_source(peak: Peak[Trial], surroundings: Surroundings) -> FittedSource:
    """The source at the top of a round peak."""
    values = _place_and_wave(peak.model, peak.point) | ROUND
    return FittedSource(surroundings, peak.model.kind.name, values)


def _fault_source(peak: Peak[Extended], surroundings: Surroundings) -> FittedSource:
    trial = peak.model.patch
    values = _place_and_wave(trial, peak.point) | asdict(peak.model.shape(peak.point))
    values["strike_deg"] = true_strike_deg(peak.point, trial.middle) % 360
    slip = values.pop("slip")
    return FittedSource(surroundings, trial.kind.name, values, slip)


class Best:
    """The best `source`, which `is_fault` or else is round. `tec` (line, time) is its own.

    It `is_long` if the data also resolve its length. `hidden_km` is the shift, on each axis, that
    would change its wave by as much as is left unexplained.
    """

    def __init__(self, patch: Peak[Trial], faults: Faults, surroundings: Surroundings) -> None:
        self.patch, self.faults, self.trial = patch, faults.peaks, patch.model
        self.fault_chance = fault_chance(faults.peaks, patch)
        self.is_fault = self.fault_chance > 0.5
        if self.is_fault:
            self.source = _fault_source(self.faults[0], surroundings)
        else:
            self.source = round_source(patch, surroundings)
        self.tec = self.source.tec(self.trial.lines)
        self.explained = self.trial.likelihood.explained(self.tec)
        self.amplitude = self.trial.likelihood.amplitude(self.tec)
        self.wave = self.trial.kind.describe(self.source.values)
        radian_km = self.wave.speed_m_s * self.wave.period_s / (2 * np.pi) / 1e3
        self.hidden_km = float(radian_km * np.sqrt((1 - self.explained) / 2))
        self.extent = Extent.from_faults(faults, self.fault_chance, self.hidden_km)
        self._rival = rival_of(self.faults)
        contenders = filter(None, (self.faults[0], self._rival))
        self._strikes_deg = [np.degrees(peak.point["strike_rad"]) for peak in contenders]
        self.is_long = self.is_fault and self.extent.resolves(self._strikes_deg)

    @property
    def cost(self) -> float:
        """The least of any source, whichever is the likelier."""
        return min(self.patch.cost, self.faults[0].cost)

    @property
    def sinks(self) -> bool:
        """Whether the ground mostly goes down. A packet's phase or four lobes leave that open."""
        if self.source.slip == "strike-slip" or self.source.kind == Packet.name:
            return False
        return self.amplitude < 0

    def rival_rupture(self) -> Rupture | None:
        """A rupture of another strike that fits about as well as the best, if there is one."""
        if self._rival is None or not self.is_long:
            return None
        best_deg, own_deg = self._strikes_deg
        return self.extent.near(own_deg, best_deg).rupture(self._rival, self._rival.point)

    def parameters(self) -> dict[str, Any]:
        """What a Solution says of it."""
        values = self.source.values
        told: dict[str, Any] = {
            "medium": self.trial.kind.medium,
            "explained": self.explained,
            "amplitude_tecu": self.amplitude * self.source.vertical_peak(),
            "start_s": float(values["start_s"]),
            "peak_height_km": float(values["peak_height_km"]),
            "half_thickness_km": float(values["half_thickness_km"]),
            "period_s": self.wave.period_s,
            "duration_s": self.wave.duration_s,
            "phase_rad": self.wave.phase_rad,
            "sinks": self.sinks,
            "rupture_probability": self.fault_chance,
        }
        if "radius_km" in values:
            told["source_radius_km"] = float(values["radius_km"])
        if not self.is_long:
            told["length_at_most_km"] = self.extent.length_interval_km()[1]
        return told | self.source.stored()
