"""How well modelled TEC explains the measured: the likelihood of the waveform method.

One amplitude serves all lines, and each line may differ from it by a positive factor. What a
model leaves on a line is noise of unknown size, so a line costs the logarithm of its squared
residual, and none rules the rest. A silent line counts against a model that predicts a wave there,
and a loud one against a model that predicts none. Lines that lie close together share one vote.
"""

from copy import copy

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from workbench.datasets import seconds_after
from workbench.geometry import Array, single
from workbench.locate.selection import shares
from workbench.model.paper.forward import Sights
from workbench.signals.noise import whiten

_MODEL_STEP_S = 30.0
# What a model leaves is a wave too, so a line brings one independent value in this time.
_INDEPENDENT_S = 100.0
_NOISE_FLOOR = 0.3  # of the expected noise; it keeps a lucky fit from counting as a perfect one
_AMPLITUDE_SPREAD = float(np.log(2.0))
_AMPLITUDE_STEPS = 6
_SINKING_COST = 2.0  # most waves that can be seen at all come from thrusts, where the ground rises
CANDIDATES_AT_ONCE = 500  # they stay in the processor's cache
_LOUDNESS_FREEDOM = 4
_LOUDNESS_TAIL = _LOUDNESS_FREEDOM * (2 * _AMPLITUDE_SPREAD) ** 2


class Misfit:
    """The lines of a series between two times, and the `sights` at which to model them."""

    def __init__(
        self, series: xr.Dataset, origin_time: np.datetime64, first_s: float, last_s: float
    ) -> None:
        time_s = seconds_after(series["time"].values, origin_time)
        self.sights = _sights(series, origin_time, first_s, last_s)
        knots_s = self.sights.time_s
        # From the model's times to the data's.
        self.spline = CubicSpline(knots_s, np.eye(len(knots_s)))(
            np.clip(time_s, knots_s[0], knots_s[-1])
        )
        lines = [
            whiten(tec, arc, time_s, first_s, last_s)
            for tec, arc in zip(series["tec"].values, series["arc"].values, strict=True)
        ]
        counts = np.array([line.noise for line in lines])
        # Only as many values as the model has times can depend on it; the rest is left over.
        self.matrices = np.zeros((len(lines), len(knots_s), len(knots_s)), np.float32)
        self.values = np.zeros((len(lines), len(knots_s)), np.float32)
        for index, line in enumerate(lines):
            basis, matrix = np.linalg.qr(line.matrix @ self.spline)
            self.matrices[index, : len(matrix)] = matrix
            self.values[index, : len(matrix)] = line.values @ basis
        self.noise = counts.astype(float)
        self.energy = np.array([line.values @ line.values for line in lines])
        self.floored = self.energy + _NOISE_FLOOR * counts
        self.share = shares(self.sights)
        self.freedom = np.array([line.duration_s for line in lines]) / _INDEPENDENT_S

    @property
    def votes(self) -> Array:
        """Each line's weight in a sum of `products`."""
        return self.share * self.freedom / self.floored

    def with_signs(self, signs: Array) -> "Misfit":
        """The same lines, with each one's TEC times +1 or −1."""
        flipped = copy(self)
        flipped.values = self.values * single(signs)[:, None]
        return flipped

    def products(self, tec: Array) -> tuple[Array, Array]:
        """Modelled TEC (time, line, ...) times the data, and times itself, as (line, candidate).

        Both are whitened first.
        """
        return self._products(self._whitened(tec))

    def _whitened(self, tec: Array) -> Array:
        """As (line, value, candidate)."""
        return self.matrices @ np.swapaxes(tec.reshape(*tec.shape[:2], -1), 0, 1)

    def _products(self, model: Array) -> tuple[Array, Array]:
        return (self.values[:, None] @ model)[:, 0], np.einsum("lvc,lvc->lc", model, model)

    def _weigh(self, cross: Array, square: Array) -> tuple[Array, Array, Array]:
        """The cost of the shapes (candidate), which is 0 for no wave, at the best amplitudes.

        Those (line, candidate) follow, and the logarithm of each over the common one. They are
        negative where the ground sinks.
        """
        floored, freedom, share = (
            np.float32(values[:, None]) for values in (self.floored, self.freedom, self.share)
        )
        votes, tie = single(self.votes), np.float32(_AMPLITUDE_SPREAD**-2)
        scale, sinks = (votes @ np.abs(cross) + 1e-15) / (votes @ square + 1e-15), votes @ cross < 0
        scale[sinks] *= -1
        # In units in which no wave leaves 1.
        cross, square = cross / floored * scale, square / floored * scale * scale
        common, own = np.zeros_like(scale), np.zeros_like(cross)
        # Gauss-Newton steps in the logarithms of the amplitudes.
        for _ in range(_AMPLITUDE_STEPS):
            amplitude = np.exp(own)
            gain, loss = amplitude * cross, amplitude * amplitude * square
            precision = freedom / (1 - 2 * gain + loss)
            pull = tie * (own - common)
            slope = precision * (loss - gain) + pull
            give = 1 / (precision * np.maximum(loss, np.abs(gain)) + tie)
            move = np.sum(share * (pull - tie * slope * give), axis=0)
            move = np.clip(move / (np.sum(share * tie * (1 - tie * give), axis=0) + 0.01), -1, 1)
            common += move
            own += np.clip((tie * move - slope) * give, -1, 1)
        amplitude = np.exp(own)
        left = 1 - 2 * amplitude * cross + amplitude * amplitude * square
        cost = share * (freedom * np.log(left) + tie * (own - common) ** 2) / 2
        return (
            cost.sum(axis=0, dtype=float) + _SINKING_COST * sinks,
            amplitude * scale,
            own - common,
        )

    def _loudness(self, square: Array) -> Array:
        """How far each line's energy is from the model's, in standard errors (line, candidate).

        This asks only which lines are loud and which silent, so it holds where shapes do not match.
        """
        floored, share = (np.float32(values[:, None]) for values in (self.floored, self.share))
        quiet = np.float32((1 + _NOISE_FLOOR) * self.noise[:, None]) / floored
        square = (square + np.float32(1e-20)) / floored
        square *= share.sum() / np.sum(share * square, axis=0)
        for _ in range(_AMPLITUDE_STEPS):
            misses, slope = -np.log(quiet + square), square / (quiet + square)
            weight = share * slope / (1 + misses**2 / _LOUDNESS_TAIL)
            move = np.sum(weight * misses, axis=0) / (np.sum(weight * slope, axis=0) + 0.1)
            square *= np.exp(np.clip(move, -2, 2))
        misses = -np.log(quiet + square)
        # Student's distribution, written as a square: a few lines may be loud for other reasons.
        cost = (_LOUDNESS_FREEDOM + 1) * np.log1p(misses**2 / _LOUDNESS_TAIL)
        return np.sign(misses) * np.sqrt(share * cost)

    def cost(self, tec: Array) -> Array:
        """Minus the log likelihood of modelled TEC (time, line, ...), as (...)."""
        candidates = tec.reshape(*tec.shape[:2], -1)
        firsts = range(CANDIDATES_AT_ONCE, candidates.shape[2], CANDIDATES_AT_ONCE)
        costs = [self.cost_of(*self.products(some)) for some in np.split(candidates, firsts, 2)]
        return np.concatenate(costs).reshape(tec.shape[2:])

    def cost_of(self, cross: Array, square: Array) -> Array:
        """The same from `products`: that of the shapes, and that of the loudness."""
        return self._weigh(cross, square)[0] + np.sum(self._loudness(square) ** 2, axis=0) / 2

    def residuals(self, tec: Array) -> tuple[float, Array]:
        """The first candidate's cost, and every candidate's residuals (candidate, value).

        Near the first, half their sum of squares changes as the cost does.
        """
        model = self._whitened(tec)
        cross, square = self._products(model)
        cost, amplitude, departure = self._weigh(cross, square)
        left = self.floored - (2 * amplitude * cross - amplitude**2 * square)[:, 0]
        weight = np.sqrt(self.share * self.freedom / left)[:, None, None]
        waves = weight * (self.values[..., None] - amplitude[:, None] * model)
        ties = np.sqrt(self.share)[:, None] * departure / _AMPLITUDE_SPREAD
        loudness = self._loudness(square)
        residuals = np.vstack([waves.reshape(-1, len(cost)), ties, loudness]).T
        return float(cost[0] + loudness[:, 0] @ loudness[:, 0] / 2), residuals

    def common_amplitude(self, tec: Array) -> float:
        """The factor on one candidate (time, line) that all lines share."""
        _, amplitude, departure = self._weigh(*self.products(tec))
        return float(amplitude[0, 0] / np.exp(departure[0, 0]))

    def modelled_shares(self, tec: Array) -> Array:
        """The energy of one candidate (time, line) on each line, over that line's own."""
        cross, square = self.products(tec)
        return (self._weigh(cross, square)[1] ** 2 * square)[:, 0] / self.floored

    def energies(self, tec: Array) -> tuple[Array, Array]:
        """Each line's signal beyond its noise, and what one candidate explains.

        Clear lines count alike.
        """
        cross, square = self.products(tec)
        amplitude = self._weigh(cross, square)[1]
        gained = (2 * amplitude * cross - amplitude**2 * square)[:, 0]
        weight = self.share / (self.energy + 3 * self.noise)
        return weight * np.maximum(self.energy - self.noise, 0), weight * gained

    def explained(self, tec: Array) -> float:
        """The share of the signal that one candidate (time, line) explains."""
        signal, gained = self.energies(tec)
        return float(np.clip(gained.sum() / max(signal.sum(), 1e-9), 0, 1))

    def fitted(self, tec: Array) -> Array:
        """One candidate (time, line) at the data's times and amplitudes, as (line, time)."""
        return self._weigh(*self.products(tec))[1] * (self.spline @ tec).T


def _sights(
    series: xr.Dataset, origin_time: np.datetime64, first_s: float, last_s: float
) -> Sights:
    """The lines at the model's times, carried through their gaps."""
    given = Sights.from_series(series, origin_time)
    first_s -= _MODEL_STEP_S + (first_s - given.time_s[0]) % _MODEL_STEP_S
    time_s = np.arange(first_s, min(last_s, given.time_s[-1]) + _MODEL_STEP_S, _MODEL_STEP_S)
    return given.at(time_s)
