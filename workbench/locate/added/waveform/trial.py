"""A round source with one kind of wave, set against the data."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from workbench.geometry import Array, from_local
from workbench.locate.added.waveform.descent import NUDGE_KM, PLACE, nudged
from workbench.locate.likelihood import Likelihood
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.wave_kinds import WaveKind, filling_lanes
from workbench.model.kernels.lanes import LANES
from workbench.model.unknowns import Values, count_of, in_parts
from workbench.threads import THREADS, in_threads

PLACE_NUDGES = dict.fromkeys(PLACE, NUDGE_KM)
# Steps for derivatives. Tables are piecewise linear, and steps that saw their kinks would let
# rounding steer the descent.
_NUDGE_SCORE = {"full-wave": 0.2, "n-wave": 0.1, "packet": 0.04}
_VALUES_AT_ONCE = 8_000_000


@dataclass(frozen=True, eq=False)
class Trial:
    """Sources within `radius_km` of `middle`. A point is a place and its wave's scores."""

    likelihood: Likelihood
    lines: Sightlines[WaveKind]
    middle: tuple[float, float]
    radius_km: float

    @property
    def kind(self) -> WaveKind:
        return self.lines.wave

    @property
    def coarse(self) -> "Trial":
        """The same at half the heights, which is good enough to find where the peaks are."""
        return replace(self, lines=self.lines.coarse)

    @property
    def wave_nudges(self) -> dict[str, float]:
        return dict.fromkeys(self.kind.score_names, _NUDGE_SCORE[self.kind.name])

    @property
    def nudges(self) -> dict[str, float]:
        return PLACE_NUDGES | self.wave_nudges

    def nudged_tec(self, point: Values) -> Array:
        of_place, of_wave = self.with_nudged_waves(nudged(point, PLACE_NUDGES), point)
        return np.concatenate([of_place, of_wave[0]])

    def with_nudged_waves(self, places: Values, point: Values) -> tuple[Array, Array]:
        """TEC (place, line, time) with a point's wave, and (place, nudge, line, time) nudged."""
        tec = self.tec(places, filling_lanes(nudged(point, self.wave_nudges)))
        return tec[:, 0], tec[:, 1 : 1 + 2 * len(self.wave_nudges)]

    def place(self, points: Values) -> tuple[Any, Any]:
        """Latitude and longitude."""
        latitude, longitude = from_local(points["east_km"], points["north_km"], *self.middle)
        return latitude[()], longitude[()]

    def tec(self, places: Values, scores: Values) -> Array:
        """Modelled TEC as (place, variant, line, time)."""
        return self.lines.tec(*self.place(places), self.kind.variants(scores))

    def costs(self, places: Values, scores: Values) -> Array:
        """Minus the log likelihood, as (place, variant)."""
        values = count_of(places) * count_of(scores) * self.likelihood.sights.azimuth.size
        parts = in_parts(places, -(-values // _VALUES_AT_ONCE))
        return np.concatenate([self.likelihood.quick_cost(self.tec(p, scores)) for p in parts])

    def costs_in_threads(self, places: Values, scores: Values) -> Array:
        """The same, for scores that fill whole lanes. Threads share out those before the places."""
        batches = in_parts(scores, count_of(scores) // LANES)
        parts = in_parts(places, min(-(-THREADS // len(batches)), count_of(places)))
        costs = iter(in_threads(lambda job: self.costs(*job), list(product(parts, batches))))
        return np.block([[next(costs) for _ in batches] for _ in parts])
