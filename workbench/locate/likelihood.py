"""How well modelled TEC explains the measured, for `waveform` and for any other model."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, centre, single
from workbench.gnss.sampling import SHORTEST_STEP_S
from workbench.io.event import Event
from workbench.locate import likelihood_terms as terms
from workbench.locate.detection.verdict import event_filter
from workbench.locate.likelihood_terms import LineData, Products
from workbench.locate.selection import nearest_lines, not_switched_off, recorded_lines, shares
from workbench.model.sights import Sights
from workbench.signals.filters import filter_line, filter_series, interval_s
from workbench.signals.noise import QUIET_UNTIL_S, whiten
from workbench.solution import Solution
from workbench.threads import small_matrices

# Most waves that can be seen at all come from thrusts, where the ground rises.
SINKING_COST = 2.0
CANDIDATES_AT_ONCE = 500  # they stay in the processor's cache
# After the earliest start: no wave is in the layer before the first, and by the last only slow
# gravity waves are left.
_USUAL_WINDOW_S = (360.0, 1860.0)
_LONGEST_WINDOW_S = 14400.0
_STILL_QUIET_S = 120.0  # a window opens this long before its wave
_TELLING_S = 800.0  # a time at which the wave is among the near lines
_MODEL_STEP_S = 30.0
# What a model leaves is a wave too, so a line brings one independent value in this time.
_INDEPENDENT_S = 100.0
_CLEAR_NOISES = 3  # in `explained`, lines count alike once their signal is well over this much


class Likelihood:
    """An event's lines, ready to score modelled TEC. This is what `waveform` fits by.

    `window_s` is the time that is fitted, in seconds after the origin: by default 300 to 1,800.
    `picks` keep out the lines that they lack or switch off. Above the event's `max_lines`, the
    lines around `middle` are taken, which by default is where the detector points; `notes` says so.
    `series` holds the chosen lines, and `sights` the same lines at the times at which a model must
    give its TEC, every 30 s.

    A line's data d and model m are their steps of TEC within the window, in units of that line's
    noise (see `whiten`). With N the sum of squares that noise alone would give, and f = 0.3,

        E = d·d + f N        R = (|d − a m|² + f N) / E

    so R is the share that remains when the model is taken away at the line's amplitude a. The cost
    is minus the log likelihood, at the best amplitudes. It has three terms:

        shape    = ½ Σ s [ν ln R + (δ / σ)²],   δ = ln(a / A)                             (L1)
        sign     = `sinking_cost` if A < 0, and else 0                                    (L2)
        loudness = ½ Σ s (k + 1) ln[1 + μ² / (k (2σ)²)],   μ = ln[E / ((1 + f) N + B m·m)]  (L3)

        cost = shape + sign + loudness − the loudness of no wave                          (L4)

    The sums run over the lines. s is a line's share of one vote, which is under 1 among close
    neighbours, and ν its number of independent values. What a model leaves is noise of unknown
    size, hence the logarithm: no line rules the rest. One amplitude A serves all lines, and each
    may depart from it, with a spread of σ = ln 2. The loudness asks only which lines are loud and
    which silent, whatever their shapes. It is Student's law with k = 4, and has its own best
    scale B. No wave says nothing of that, and is scored as the same m·m on every line.
    """

    def __init__(
        self,
        event: Event,
        series: xr.Dataset,
        picks: xr.Dataset | None = None,
        *,
        window_s: tuple[float, float] | None = None,
        sinking_cost: float = SINKING_COST,
        middle: tuple[float, float] | None = None,
    ) -> None:
        if not isinstance(event, Event) or not isinstance(series, xr.Dataset):
            raise InputError("a Likelihood takes an event, and then its series from event_series")
        if not 0 <= sinking_cost < np.inf:
            raise InputError(f"sinking_cost = {sinking_cost} must be a number from 0 up")
        self.event, self.sinking_cost, self._middle = event, float(sinking_cost), middle
        self.window_s = _window_s(event, window_s)
        self.notes: tuple[str, ...] = ()
        stride = max(int(SHORTEST_STEP_S / interval_s(series)), 1)
        series = not_switched_off(series, picks).isel(time=slice(None, None, stride))
        self.series = self._recorded = recorded_lines(series, event.origin_time, self.window_s)
        count, limit = self.series.sizes["line"], event.settings.search.max_lines
        if count > limit:
            chosen = nearest_lines(self.telling_points(), self.middle, limit)
            self.series = self.series.isel(line=chosen)
            self.notes = (
                f"Fitted {limit} well-spread lines of {count}; max_lines under [search] sets that.",
            )
        with small_matrices():
            self._whiten()

    def _whiten(self) -> None:
        """Work out d, what the terms need of it, and each line's matrix from a model to its m."""
        first_s, last_s = self.window_s
        given = Sights.from_series(self.series, self.event.origin_time)
        time_s = given.time_s
        before_s = first_s - _MODEL_STEP_S - (first_s - time_s[0]) % _MODEL_STEP_S
        knots_s = np.arange(before_s, min(last_s, time_s[-1]) + _MODEL_STEP_S, _MODEL_STEP_S)
        self.sights = given.at(knots_s)
        # From the model's times to the data's.
        self._spline = CubicSpline(knots_s, np.eye(len(knots_s)))(
            np.clip(time_s, *knots_s[[0, -1]])
        )
        quiet_until_s = min(QUIET_UNTIL_S, first_s + _STILL_QUIET_S)
        lines = [
            whiten(tec, arc, time_s, self.window_s, quiet_until_s)
            for tec, arc in zip(self.series["tec"].values, self.series["arc"].values, strict=True)
        ]
        # Only as many values as the model has times can depend on it; the rest is left over.
        self._matrices = np.zeros((len(lines), len(knots_s), len(knots_s)), np.float32)
        self._data = np.zeros((len(lines), len(knots_s)), np.float32)
        for index, line in enumerate(lines):
            basis, matrix = np.linalg.qr(line.matrix @ self._spline)
            self._matrices[index, : len(matrix)] = matrix
            self._data[index, : len(matrix)] = line.values @ basis
        noise = np.array([line.noise for line in lines])
        energy = np.array([line.values @ line.values for line in lines]) + terms.NOISE_FLOOR * noise
        freedom = np.array([line.duration_s for line in lines]) / _INDEPENDENT_S
        columns = energy, noise, freedom, shares(self.sights)
        self.lines = LineData(*(single(column[:, None]) for column in columns))
        self.no_wave_loudness = terms.loudness_term(self.lines, 0 * self.lines.energy).item()

    def cost(self, tec: ArrayLike) -> Any:
        """Eq. L4 for TEC (..., line, time) on `sights`, as a number or an array (...).

        No wave costs 0, and lower is better. The scale of the TEC and each line's offset do not
        count, but its sign does.
        """
        shapes = self._shapes(tec)[0]
        return np.where(shapes.any(axis=(-2, -1)), self.quick_cost(shapes), 0.0)[()]

    def amplitude(self, tec: ArrayLike) -> float:
        """A, the factor on one model's TEC (line, time) that all lines share."""
        shape, size = self._one_shape(tec)
        common = terms.best_amplitudes(self.lines, self.products(shape)).common.item()
        return common / size if size else 0.0

    def explained(self, tec: ArrayLike) -> float:
        """The share of the signal beyond the noise that one model's TEC (line, time) explains."""
        signal, gained = self.energies(self._one_shape(tec)[0])
        return float(np.clip(gained.sum() / max(signal.sum(), 1e-9), 0, 1))

    def fitted(self, tec: ArrayLike) -> xr.Dataset:
        """The `measured` series, and one model's TEC (line, time) as `fitted`, filtered alike.

        Each line has its own best amplitude.
        """
        shape, measured = self._one_shape(tec)[0], self._measured
        own = terms.best_amplitudes(self.lines, self.products(shape)).own
        fitted = measured.copy(data=self.filtered(own * shape))
        return xr.Dataset({"measured": measured, "fitted": fitted})

    def __repr__(self) -> str:
        stations = len(set(self.series["station"].values))
        return " ".join(
            [
                f"Likelihood of {self.event.name}: {len(self.sights.names)} lines at {stations} "
                "stations, from {:,.0f} to {:,.0f} s after the origin.".format(*self.window_s),
                *self.notes,
            ]
        )

    def _shapes(self, tec: ArrayLike) -> tuple[Array, Array]:
        """Checked TEC, with no offsets and a peak of 1; and the peak that each candidate had."""
        tec = checked_tec(tec, self.sights)
        changes = tec - tec[..., :1]
        sizes = np.abs(changes).max(axis=(-2, -1), keepdims=True)
        return single(changes / np.where(sizes > 0, sizes, 1.0)), sizes

    def _one_shape(self, tec: ArrayLike) -> tuple[Array, float]:
        shape, size = self._shapes(tec)
        if shape.ndim > 2:
            raise InputError(f"this takes one model's TEC (line, time), and got {shape.shape}")
        return shape, size.item()

    @cached_property
    def _shown(self) -> tuple[Array, Array]:
        """The samples up to the window's end, and which of those `fitted` gives."""
        time_s = seconds_after(self.series["time"].values, self.event.origin_time)
        filtered = time_s <= self.sights.time_s[-1]
        return filtered, time_s[filtered] >= min(self.window_s[0], 0.0)

    @cached_property
    def _measured(self) -> xr.DataArray:
        filtered, shown = self._shown
        series = filter_series(self.series.isel(time=filtered), self.event.settings.series)
        return series["dtec"].isel(time=shown)

    @cached_property
    def _filters(self) -> Array:
        """From each line's model to its filtered samples, as (line, model's time, sample)."""
        (filtered, shown), step_s = self._shown, interval_s(self.series)
        units, settings = self._spline[filtered].T, self.event.settings.series
        arcs = self.series["arc"].values[:, filtered]
        return np.array([filter_line(units, arc, step_s, settings)[:, shown] for arc in arcs])

    # The rest serves the package's own searches, and is not public. It takes TEC as the built-in
    # waves give it, unchecked: in single precision, and of the order of 1.

    @classmethod
    def of_solution(cls, event: Event, series: xr.Dataset, solution: Solution) -> "Likelihood":
        """The lines that a `waveform` solution was fitted to, with its settings."""
        return cls(
            replace(event, settings=solution.settings), series.sel(line=list(solution.times_s))
        )

    @property
    def middle(self) -> tuple[float, float]:
        """The place around which the lines are chosen."""
        if self._middle is None:
            matched = event_filter(self._recorded, self.event.origin_time, self.event.settings)
            self._middle = (
                matched.middle(matched.z()) if matched else centre(*self.telling_points())
            )
        return self._middle

    def telling_points(self) -> Array:
        """The pierce points (2, line) on the shell, while the wave passes."""
        time_s = np.clip([_TELLING_S], *self.window_s)
        sights = Sights.from_series(self.series, self.event.origin_time).at(time_s)
        return np.array(sights.pierce_points(self.event.settings.picking.shell_height_km))[..., 0]

    def filtered(self, tec: Array) -> Array:
        """One model's TEC as it is, at the samples of `fitted`, and filtered as the data are."""
        dtec = (tec[:, None] @ self._filters)[:, 0]
        return np.where(np.isnan(self._measured.values), np.nan, dtec)

    @cached_property
    def by_sample(self) -> tuple[Array, Array]:
        """d·m and m·m (line, time) of a model that is 1 at that sample alone, times the votes."""
        votes = self.lines.votes[:, None]
        cross = (self._data[:, None] @ self._matrices)[:, 0]
        return votes * cross, votes * np.sum(self._matrices**2, axis=1)

    def energy_of_period(self, period_s: float) -> float:
        """m·m of an endless swing on all lines, times the votes."""
        swing = single(np.sin(2 * np.pi * self.sights.time_s / period_s))
        return float(self.lines.votes @ np.sum((self._matrices @ swing) ** 2, axis=1))

    def clearest_first(self) -> list[str]:
        """The lines' names, by how far their data stand above their noise."""
        order = np.argsort(-(self.lines.energy / self.lines.noise)[:, 0], kind="stable")
        return self.sights.names[order].tolist()

    def with_signs(self, signs: Array) -> "Likelihood":
        """The same lines, with each one's TEC times +1 or −1 in the cost."""
        flipped = copy(self)
        flipped._data = self._data * single(signs)[:, None]
        return flipped

    def _whitened(self, tec: Array) -> Array:
        """m, as (line, value, candidate)."""
        return self._matrices @ np.moveaxis(tec.reshape(-1, *tec.shape[-2:]), 0, -1)

    def _products(self, model: Array) -> Products:
        return Products((self._data[:, None] @ model)[:, 0], np.einsum("lvc,lvc->lc", model, model))

    def products(self, tec: Array) -> Products:
        """d·m and m·m for TEC (..., line, time), as (line, candidate)."""
        return self._products(self._whitened(tec))

    def cost_of(self, products: Products) -> Array:
        """Eq. L4, as (candidate)."""
        amplitudes = terms.best_amplitudes(self.lines, products)
        loudness = terms.loudness_term(self.lines, products.square)
        return self._total(products, amplitudes, loudness)

    def _total(self, products: Products, amplitudes: terms.Amplitudes, loudness: Array) -> Array:
        shape = terms.shape_term(self.lines, products, amplitudes)
        sign = np.where(amplitudes.common < 0, self.sinking_cost, 0.0)
        return shape + sign + loudness - self.no_wave_loudness

    def quick_cost(self, tec: Array) -> Array:
        """`cost`, without its checks."""
        candidates = tec.reshape(-1, *tec.shape[-2:])
        firsts = range(CANDIDATES_AT_ONCE, len(candidates), CANDIDATES_AT_ONCE)
        costs = [self.cost_of(self.products(some)) for some in np.split(candidates, firsts)]
        return np.concatenate(costs).reshape(tec.shape[:-2])

    def residuals(self, tec: Array) -> tuple[float, Array]:
        """The first candidate's cost, and every candidate's residuals (candidate, value).

        Near the first, half their sum of squares changes as the cost does.
        """
        lines, model = self.lines, self._whitened(tec)
        products = self._products(model)
        amplitudes = terms.best_amplitudes(lines, products)
        remaining = lines.energy - terms.gained(products, amplitudes)[:, :1]  # E R
        weight = np.sqrt(lines.share * lines.freedom / remaining)[..., None]
        of_shape = weight * (self._data[..., None] - amplitudes.own[:, None] * model)
        of_amplitude = np.sqrt(lines.share) * amplitudes.departure / terms.SPREAD
        of_loudness = terms.loudness_residuals(lines, products.square)
        costs = self._total(products, amplitudes, np.sum(of_loudness**2, axis=0) / 2)
        residuals = np.vstack([of_shape.reshape(-1, len(costs)), of_amplitude, of_loudness])
        return float(costs[0]), residuals.T.astype(float)

    def energies(self, tec: Array) -> tuple[Array, Array]:
        """Each line's signal beyond its noise, and what one model explains, as shares (line)."""
        lines, products = self.lines, self.products(tec)
        gained = terms.gained(products, terms.best_amplitudes(lines, products))
        measured = lines.energy - terms.NOISE_FLOOR * lines.noise  # d·d
        weight = lines.share / (measured + _CLEAR_NOISES * lines.noise)
        return (weight * np.maximum(measured - lines.noise, 0))[:, 0], (weight * gained)[:, 0]


def checked_tec(tec: ArrayLike, sights: Sights) -> Array:
    """Modelled TEC as an array (..., line, time) of real numbers, or else an InputError."""
    wanted = len(sights.names), len(sights.time_s)
    try:
        values = np.asarray(tec.filled(np.nan) if np.ma.isMaskedArray(tec) else tec)  # type: ignore[union-attr]
    except ValueError:  # rows of different lengths
        values = np.array(None)
    if values.dtype.kind not in "fiub":
        kind = "complex" if values.dtype.kind == "c" else f"a {type(tec).__name__}"
        raise InputError(f"the TEC must be an array of real numbers, and is {kind}")
    if values.shape[-2:] != wanted:
        turned = values.shape[-2:] == wanted[::-1]
        mend = "transpose it" if turned else "work it out on these sights, at their time_s"
        raise InputError(
            f"the TEC has the shape {values.shape}, and must end in (line, time), which is "
            f"{wanted}; {mend}"
        )
    if not np.isfinite(values).all():
        *_, line, time = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"the TEC is NaN or infinite in {np.sum(~np.isfinite(values)):,} samples, first on "
            f"{sights.names[line]} at {sights.time_s[time]:,.0f} s; give 0 where there is no wave"
        )
    return values.astype(float, copy=False)


def _window_s(event: Event, given_s: tuple[float, float] | None) -> tuple[float, float]:
    if given_s is None:
        first_s, last_s = (event.settings.search.start_s[0] + s for s in _USUAL_WINDOW_S)
        return first_s, min(last_s, event.settings.picking.window_s[1])
    if np.shape(given_s) != (2,) or not 0 < given_s[1] - given_s[0] <= _LONGEST_WINDOW_S:
        raise InputError(
            f"window_s = {given_s} must be a first and a later time in seconds after the origin, "
            f"at most {_LONGEST_WINDOW_S:,.0f} s apart"
        )
    return float(given_s[0]), float(given_s[1])
