"""The view of measured and modelled traces that several panels share, a page of lines at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.geometry import Array
from workbench.plots.style import BLUE, RED, TIME_LABEL, plain, tone
from workbench.widgets.canvas import QuickCanvas
from workbench.widgets.panel import choice, set_rows

_ROWS = 10
_SHAPE_ROWS = 0.7
_LEAST_SCALE_TECU = 0.01


class TraceView:
    """A row for each line, on some axes. `pages` is the control that chooses the rows."""

    def __init__(
        self,
        axes: Any,
        canvas: QuickCanvas,
        data_label: str,
        model_label: str,
        shape_label: str = "",
    ) -> None:
        self.pages = choice("lines", [("", 0)])
        self._axes, self._canvas = axes, canvas
        self._names: list[str] = []
        self._labelled: tuple[list[str], str] | None = None
        (self._data,) = axes.plot([], [], color=tone(0), lw=0.9, label=data_label)
        (self._model,) = axes.plot([], [], color=RED, lw=1.2, label=model_label)
        (self._shape,) = axes.plot([], [], color=BLUE, lw=0.9, label=shape_label)
        axes.set_xlabel(TIME_LABEL)
        axes.legend(
            ncols=3, loc="lower right", bbox_to_anchor=(1.02, 0.98), fontsize=9, frameon=False
        )

    def set_lines(self, names: Sequence[str]) -> None:
        """Show these lines, in this order, from the first page."""
        self._names, count = list(names), len(names)
        self.pages.options = [
            (f"{first + 1} to {min(first + _ROWS, count)} of {count}", first)
            for first in range(0, count, _ROWS)
        ]
        self.pages.value = 0
        self._axes.set_ylim(-min(count, _ROWS), 1.1)

    @property
    def page(self) -> slice:
        """Those of the lines that are shown."""
        return slice(self.pages.value, self.pages.value + _ROWS)

    def draw(self, time_s: Array, data: Array, model: Array, title: str) -> Array:
        """Draw the page's traces (line, time), given in rows, and return each row's height."""
        names = self._names[self.page]
        rows = -np.arange(len(names))
        if self._labelled != (names, title):
            self._labelled = names, title
            self._axes.set_yticks(rows, map(plain, names))
            self._axes.set_title(title, loc="left", size=9)
            self._canvas.invalidate()
        set_rows(self._data, time_s, rows[:, None] + data)
        set_rows(self._model, time_s, rows[:, None] + model)
        return rows

    def hide_model(self) -> None:
        """Show the data alone, until the next `draw`."""
        self._model.set_data([], [])
        self._shape.set_data([], [])

    def draw_fitted(
        self, fitted: xr.Dataset, origin_time: np.datetime64, shape: Array | None = None
    ) -> None:
        """Draw what `Likelihood.fitted` gives. With one scale, a silent line looks silent.

        A model that does not fit gets next to no amplitude. So its bare `shape` (line, sample) may
        be drawn too, as large as the data.
        """
        lines = fitted.indexes["line"].get_indexer(self._names[self.page])
        measured, modelled = (fitted[name].values[lines] for name in ("measured", "fitted"))
        scale_tecu = float(np.nanmax(np.abs(measured), initial=_LEAST_SCALE_TECU))
        time_s = seconds_after(fitted["time"].values, origin_time)
        self._axes.set_xlim(time_s[[0, -1]])
        title = f"Rows {scale_tecu:.2f} TECU apart"
        rows = self.draw(time_s, measured / scale_tecu, modelled / scale_tecu, title)
        if shape is not None:
            peak = np.nanmax(np.abs(shape), initial=np.finfo(float).tiny)
            set_rows(self._shape, time_s, rows[:, None] + _SHAPE_ROWS * shape[lines] / peak)
