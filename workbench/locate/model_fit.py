"""Any model of TEC, fitted to an event's lines by the likelihood of `waveform`."""

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from html import escape

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.geometry import Array
from workbench.locate.box_search import polish, search, walk
from workbench.locate.likelihood import Likelihood
from workbench.locate.user_model import ModelFunction, Ranges, UserModel
from workbench.solution import CONFIDENCE, html_table, text_table
from workbench.threads import small_matrices

_PROGRESS_AFTER_S = 3.0
_AT_ONCE = 128  # candidates; it keeps the memory small
# Shares of a range: a value this near to an end lies on it, and an interval this wide is no limit.
_ON_A_BOUND, _NOT_FIXED = 0.01, 0.85
_CHANCE_GAIN = 8.0  # a ring that is fitted to real quiet lines gains up to about 5
_LEAVE_OUT = (
    "The intervals hold only the noise, and only if the model is right. They leave out all that "
    "it lacks or holds fixed, such as the wind and the layer's height."
)


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit:
    """The best `values` of a model's unknowns, and their 95% `intervals`, by name.

    `cost` is the likelihood's, in which no wave has 0, and `explained` the share of the signal that
    the model explains. `tec` (line, time) is its TEC on `lines.sights`, times the best `amplitude`.
    `fitted` holds the `measured` and the `fitted` series, filtered alike. `on_bounds` names the
    unknowns that end on a bound of their range, and `warnings` say so in words.

    The intervals hold only the noise, and only if the model is right. They leave out whatever it
    lacks or holds fixed, which on real data is usually the larger error.
    """

    name: str
    values: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    ranges: Ranges
    cost: float
    explained: float
    amplitude: float
    tec: Array
    fitted: xr.Dataset
    on_bounds: tuple[str, ...]
    warnings: tuple[str, ...]
    lines: Likelihood

    def _sentence(self) -> str:
        return (
            f"The model {self.name} explains {self.explained:.0%} of the signal on "
            f"{len(self.tec)} lines. It costs {self.cost:.1f}, where no wave costs 0."
        )

    def _rows(self) -> list[dict[str, str]]:
        rows = []
        for name, value in self.values.items():
            low, high = self.intervals[name]
            # Two digits of the interval's width.
            digits = int(np.clip(1 - np.floor(np.log10(max(high - low, 1e-30))), 0, 30))
            rows.append(
                {
                    "unknown": name,
                    "best": f"{value:z.{digits}f}",
                    "95% interval": f"{low:z.{digits}f} to {high:z.{digits}f}",
                    "searched": "{:g} to {:g}".format(*self.ranges[name]),
                }
            )
        return rows

    def _footnotes(self) -> list[str]:
        texts = *self.warnings, _LEAVE_OUT, self.lines.event.provenance
        return [text for text in texts if text]

    def __repr__(self) -> str:
        return "\n".join([self._sentence(), *text_table(self._rows()), *self._footnotes()])

    def _repr_html_(self) -> str:
        footnotes = "".join(f"<div>{escape(text)}</div>" for text in self._footnotes())
        return (
            f"<p><strong>{escape(self._sentence())}</strong></p>"
            f"{html_table(self._rows())}{footnotes}"
        )


def fit_model(
    model: ModelFunction,
    ranges: Ranges,
    lines: Likelihood,
    *,
    executor: Executor | None = None,
    progress: bool = True,
) -> ModelFit:
    """The values within `ranges` at which `model(sights, **values)` fits the `lines` best.

    The model returns TEC (line, time) at `sights.time_s`, of any scale, since the amplitude is
    fitted. Its arguments that have no range keep their defaults. The whole of the ranges is
    searched, and every value in them counts as equally likely beforehand. A run repeats exactly,
    with or without an `executor`, which shares out the calls of the model. Work that takes over
    three seconds shows its `progress`.
    """
    own = UserModel.checked(model, ranges, lines)
    own.require_sendable(executor)
    bar = tqdm(
        desc="Searching",
        unit=" models",
        file=sys.stderr,
        disable=not progress,
        delay=_PROGRESS_AFTER_S,
    )

    def costs(points: Array) -> Array:
        found = []
        for some in np.split(points, range(_AT_ONCE, len(points), _AT_ONCE)):
            found.append(lines.cost(own.many(some, executor)))
            bar.update(len(some))
        return np.concatenate(found)

    with bar, small_matrices():
        found, confirmed = search(costs, len(own.ranges))
        bar.set_description("Finding the intervals", refresh=False)
        draws = walk(costs, found)
        start = min(found, draws, key=lambda population: population.costs[0]).points[0]
        best = polish(costs, start, draws.points.std(axis=0))
        return _model_fit(own, lines, best, draws.points, confirmed)


def _model_fit(
    model: UserModel, lines: Likelihood, best: Array, draws: Array, confirmed: bool
) -> ModelFit:
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(draws, [tail, 1 - tail], axis=0)
    low, high = np.minimum(low, best), np.maximum(high, best)
    names, values = np.array(list(model.ranges)), model.values(best)
    not_fixed = high - low > _NOT_FIXED
    on_bounds = names[(np.minimum(best, 1 - best) < _ON_A_BOUND) & ~not_fixed].tolist()
    tec = model.tec(values)
    cost, amplitude = float(lines.cost(tec)), lines.amplitude(tec)
    warnings = [
        f"{name} ends on a bound of its range, at {values[name]:.4g}, and the best may lie beyond; "
        "widen the range."
        for name in on_bounds
    ]
    if not confirmed:
        warnings.append(
            "Only one of several searches found this fit, so a better one may have been missed; "
            "narrow the ranges."
        )
    if not_fixed.any():
        warnings.append(f"The data do not fix {', '.join(names[not_fixed])} within the range.")
    if cost > -_CHANCE_GAIN:
        warnings.insert(0, "This fits hardly better than no wave; noise alone can give as much.")
    if amplitude < 0:
        warnings.append("The data have the other sign, so the model is turned upside down.")
    lows, highs = model.values(low), model.values(high)
    return ModelFit(
        name=model.name,
        values=values,
        intervals={name: (lows[name], highs[name]) for name in values},
        ranges=model.ranges,
        cost=cost,
        explained=lines.explained(tec),
        amplitude=amplitude,
        tec=amplitude * tec,
        fitted=lines.fitted(tec),
        on_bounds=tuple(on_bounds),
        warnings=(*warnings, *lines.notes),
        lines=lines,
    )
