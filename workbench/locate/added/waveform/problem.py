"""What the waveform method fits: the likelihood of the chosen lines, and each kind of wave."""

from dataclasses import dataclass, field, replace
from typing import get_args

from workbench.geometry import Array
from workbench.locate.added.waveform.trial import Trial
from workbench.locate.likelihood import Likelihood
from workbench.locate.selection import LEAST_LINES, TooFewLines
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.surroundings import Surroundings
from workbench.model.added.wave_kinds import WaveKind
from workbench.settings import Settings, WaveName


@dataclass(frozen=True, eq=False)
class Problem:
    """Sources around the likelihood's `middle`, in some surroundings."""

    likelihood: Likelihood
    surroundings: Surroundings
    _lines: dict[str, Sightlines[WaveKind]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count, (first_s, last_s) = len(self.likelihood.sights.names), self.likelihood.window_s
        if count < LEAST_LINES:
            raise TooFewLines(
                f"waveform needs at least {LEAST_LINES} lines with samples from {first_s:.0f} "
                f"to {last_s:.0f} s after the origin, and has {count}"
            )

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Problem":
        """The problem in the air and the field of the event's own place and time."""
        event = likelihood.event
        return cls(likelihood, Surroundings(event.settings, likelihood.middle, event.origin_time))

    @property
    def settings(self) -> Settings:
        return self.likelihood.event.settings

    def with_signs(self, signs: Array) -> "Problem":
        """The same, with each line's TEC times +1 or −1 in the likelihood."""
        return replace(self, likelihood=self.likelihood.with_signs(signs))

    def trials(self) -> list[Trial]:
        """Each kind of wave that the settings allow."""
        return [self.trial(n) for n in get_args(WaveName) if n in self.settings.model.waves]

    def trial(self, name: str) -> Trial:
        """One kind of wave, set against the lines."""
        likelihood = self.likelihood
        if name not in self._lines:
            self._lines[name] = self.surroundings.sightlines(likelihood.sights, name)
        radius_km = self.settings.search.radius_km
        return Trial(likelihood, self._lines[name], likelihood.middle, radius_km)
