"""A user's function as a model of TEC: its unknowns, its checks, and many calls of it."""

import difflib
import inspect
import os
import pickle
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.locate.likelihood import Likelihood, checked_tec
from workbench.model.sights import Sights

ModelFunction = Callable[..., ArrayLike]
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class UserModel:
    """`function(sights, **values)` gives TEC (line, time), for values within `ranges`."""

    function: ModelFunction
    ranges: Ranges
    sights: Sights

    @classmethod
    def checked(cls, function: ModelFunction, ranges: Ranges, lines: Likelihood) -> "UserModel":
        """The model, once it has been tried in the middle and at each end of each range."""
        if not callable(function):
            raise InputError("the model must be a function: give its name, and do not call it")
        if not isinstance(lines, Likelihood):
            raise InputError("the lines must be a Likelihood: Likelihood(event, series)")
        model = cls(function, _checked_ranges(ranges), lines.sights)
        model._check_names()
        middle = model.values(np.full(len(model.ranges), 0.5))
        model.tec(middle)
        for name, ends in model.ranges.items():
            for end in ends:
                model.tec(middle | {name: end})
        return model

    @property
    def name(self) -> str:
        """The function's own name, or that of the function under a `functools.partial`."""
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__name__", type(function).__name__)

    def values(self, shares: Array) -> dict[str, float]:
        """The unknowns that lie some shares (unknown) of the way through their ranges."""
        pairs = zip(self.ranges.items(), shares.tolist(), strict=True)
        return {name: low + share * (high - low) for (name, (low, high)), share in pairs}

    def tec(self, values: Mapping[str, float]) -> Array:
        """The function's TEC (line, time). An error says for which values it was called."""
        try:
            given = self.function(self.sights, **values)
        except Exception as error:
            error.add_note(f"This was in {self._call(values)}")
            raise
        try:
            tec = checked_tec(given, self.sights)
            if tec.ndim > 2:
                raise InputError(f"the TEC has the shape {tec.shape}, and must be (line, time)")
        except InputError as error:
            raise InputError(f"in what {self._call(values)} returns, {error}") from None
        return tec

    def many(self, shares: Array, executor: Executor | None = None) -> Array:
        """TEC (candidate, line, time) at some shares (candidate, unknown)."""
        if executor is None:
            # Each is copied at once, since a function may use one array for all of its answers.
            tec = np.empty((len(shares), *self.sights.azimuth.shape))
            for index, one in enumerate(shares):
                tec[index] = self.tec(self.values(one))
            return tec
        parts = np.array_split(shares, min(len(shares), os.cpu_count() or 1))
        return np.concatenate(list(executor.map(self.many, parts)))

    def require_sendable(self, executor: Executor | None) -> None:
        """Refuse a function that cannot reach a pool of processes."""
        if not isinstance(executor, ProcessPoolExecutor):
            return
        try:
            pickle.dumps(self.function)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the model {self.name} cannot be sent to other processes; define it with `def` at "
                "the top of a file, or use a ThreadPoolExecutor"
            ) from error

    def _call(self, values: Mapping[str, float]) -> str:
        told = ", ".join(f"{name}={value:.6g}" for name, value in values.items())
        return f"{self.name}(sights, {told})"

    def _check_names(self) -> None:
        """The ranges must name the function's own arguments, and all that have no default."""
        arguments = list(inspect.signature(self.function).parameters.values())
        by_keyword = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD
        if not arguments or arguments[0].kind in by_keyword or arguments[0].name in self.ranges:
            raise InputError(
                f"the model {self.name} must take the sights first, and then its unknowns: "
                f"def {self.name}(sights, {', '.join(self.ranges)})"
            )
        named = [a for a in arguments[1:] if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
        names = [argument.name for argument in named]
        takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments)
        for name in self.ranges:
            if name not in names and not takes_any:
                close = difflib.get_close_matches(name, names, 1, 0.4)
                hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(names)}"
                raise InputError(f"the model {self.name} has no unknown {name!r}; {hint}")
        for argument in named:
            if argument.name not in self.ranges and argument.default is argument.empty:
                raise InputError(
                    f"the model {self.name} needs {argument.name!r}; give it a range, or a default "
                    "value to hold it fixed"
                )


def _checked_ranges(ranges: Ranges) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError('the ranges must name an unknown at least, as {"speed_m_s": (500, 1200)}')
    checked = {}
    for name, ends in ranges.items():
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            low = high = np.nan
        if not -np.inf < low < high < np.inf:
            raise InputError(
                f"the range of {name} is {ends!r}, and must be two numbers, from low to high; to "
                "hold it fixed, leave it out and give it a default value in the function"
            )
        checked[str(name)] = low, high
    return checked
