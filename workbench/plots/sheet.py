"""The room that a plot has, counted in the size of its text, and what must be fitted into it."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

from workbench.errors import InputError
from workbench.plots.style import USUAL_PT, Picture, mark_scale, plain, tone

FigureSize = tuple[float, float] | None
_LETTER_EM, _LINE_EM = 0.58, 1.25  # the width of a letter, generously, and the pitch of lines
_MOST_CREDIT = 400
# From the axes down to the legend, past the ticks' labels, and past the axis's own label too.
_PAST_TICKS_EM, _PAST_LABEL_EM = 1.7, 3.3
_PADS_IN = 0.05  # the ticks and their pads do not shrink with the text


def in_em(size: str | float) -> float:
    """A size of text such as "small", over the user's usual size."""
    return float(FontProperties(size=size).get_size_in_points() / rcParams["font.size"])


def wrapped(text: str, width_em: float, size: str | float = "medium") -> str:
    """Plain text, broken into lines of at most that width."""
    letters = max(int(width_em / in_em(size) / _LETTER_EM), 8)
    parts = (textwrap.fill(part, letters, break_on_hyphens=False) for part in text.split("\n"))
    return plain("\n".join(parts))


def height_of(text: str, size: str | float) -> float:
    """The height in em of some lines of text."""
    return (text.count("\n") + 1) * _LINE_EM * in_em(size) + 0.4


class Sheet:
    """A new figure, or the user's own `ax`, with the data's credit below it.

    Lengths are in em, the size of the user's text, since that decides what fits. `height_em` is
    what the credit, the title and the legend have left so far.
    """

    def __init__(
        self,
        usual_in: tuple[float, float],
        credit: str = "",
        figsize: FigureSize = None,
        ax: Axes | None = None,
        fixed: bool = False,
    ) -> None:
        self._em_in, self.ax = rcParams["font.size"] / 72, ax
        if ax is None:
            larger = max(rcParams["font.size"] / USUAL_PT, 1)
            size_in = larger * np.array(usual_in) if figsize is None else _checked(figsize)
            self.figure: Any = Picture(size_in[0], size_in[1], fixed=fixed)
        elif figsize is not None:
            raise InputError("give either ax or figsize: an ax has its size already")
        else:
            self.figure, size_in = ax.figure.figure, _share_in(ax)  # type: ignore[union-attr]
        self.width_em, self.height_em = size_in / self._em_in
        self.marks = mark_scale()
        self.credit_em, self._only = 0.0, ax
        self._credit: Any = None
        if credit:
            self._add_credit(textwrap.shorten(credit, _MOST_CREDIT))

    def _add_credit(self, credit: str) -> None:
        text = wrapped(credit, self.width_em - (1 if self.ax is None else 8), "small")
        self.credit_em = height_of(text, "small")
        self.height_em -= self.credit_em
        style: dict[str, Any] = {"size": "small", "color": tone(0.3)}
        if self.ax is None:
            self.figure.supxlabel(text, x=0.01, ha="left", **style)
        else:
            style |= {"ha": "center", "va": "top", "textcoords": "offset points"}
            self._credit = self.ax.annotate(text, (0.5, 0), (0, -3), self.ax.xaxis.label, **style)

    def axes(self) -> Axes:
        """The axes of a plot that has one panel."""
        self._only = self.figure.subplots() if self.ax is None else self.ax
        return self._only

    def title(self, text: str, **options: Any) -> None:
        """Write the title over all panels."""
        text = wrapped(text, self.width_em - (1 if self._only is None else 8), self._title_size)
        self.height_em -= height_of(text, self._title_size)
        if self._only is None:
            self.figure.suptitle(text, size=self._title_size, **options)
        else:
            self._only.set_title(text, size=self._title_size)

    @property
    def _title_size(self) -> Any:
        return rcParams["axes.titlesize"] if self.width_em > 55 else "medium"

    def legend(self, axes: Axes, width_em: float | None = None, on_white: bool = False) -> Legend:
        """A legend below some axes, in as many columns as fit.

        Marks that are drawn `on_white`, whatever the style, need white behind them here too.
        """
        handles, labels = axes.get_legend_handles_labels()
        width_em = (width_em or self.width_em - 7) / in_em("small")
        labels = [
            textwrap.fill(label, max(int((width_em - 3) / _LETTER_EM), 8)) for label in labels
        ]
        widths_em = [3 + _LETTER_EM * max(map(len, label.split("\n"))) for label in labels]
        columns = max(
            count
            for count in range(1, max(len(labels), 1) + 1)
            if count == 1 or sum(map(max, np.array_split(widths_em, count))) <= width_em
        )
        lines = np.array_split([label.count("\n") + 1 for label in labels], columns)
        self.height_em -= 0.8 + _LINE_EM * max(map(sum, lines))
        down_in = (_PAST_LABEL_EM if axes.get_xlabel() else _PAST_TICKS_EM) * self._em_in
        down_in += _PADS_IN + axes.get_xlabel().count("\n") * _LINE_EM * self._em_in
        below = axes.transAxes + ScaledTranslation(0, -down_in, self.figure.dpi_scale_trans)
        look: dict[str, Any] = {"frameon": False}
        if on_white:
            look = {"frameon": True, "framealpha": 1, "edgecolor": "w"}
            look |= {"facecolor": "w", "labelcolor": "k"}
        legend = axes.legend(
            handles,
            labels,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            fontsize="small",
            borderaxespad=0.2,
            columnspacing=1.0,
            handlelength=1.5,
            handletextpad=0.5,
            **look,
        )
        if self._credit is not None:
            self._credit.xycoords = legend
        return legend

    def side_label(self, text: str, share: float = 1.0) -> str:
        """A label that runs up beside axes which have a share of the height."""
        return wrapped(text, share * (self.height_em - _PAST_LABEL_EM), rcParams["axes.labelsize"])

    def rows_that_fit(self, share: float = 1.0) -> int:
        """How many named rows there is room for, in axes that have a share of the height."""
        return max(int(share * (self.height_em - _PAST_LABEL_EM) / 1.25) - 2, 1)

    def grid(self, count: int, around_em: tuple[float, float]) -> tuple[int, int, float]:
        """The rows and columns that make some square panels largest, and a panel's side.

        Each panel needs `around_em` more across and down, for its labels.
        """

        def side_em(columns: int) -> float:
            across, down = self.width_em / columns, self.height_em / -(-count // columns)
            return float(min(across - around_em[0], down - around_em[1]))

        columns = max(range(count, 0, -1), key=side_em)
        return -(-count // columns), columns, side_em(columns)


def _checked(figsize: Any) -> np.ndarray:
    try:
        size_in = np.array(figsize, dtype=float)
    except (TypeError, ValueError):
        size_in = np.array([])
    if size_in.shape != (2,) or not np.all((size_in > 0) & (size_in < np.inf)):
        raise InputError(f"figsize = {figsize!r} must be a width and a height in inches")
    return size_in


def _share_in(ax: Any) -> np.ndarray:
    """The width and height in inches that belong to some axes, with their labels."""
    parent_in = ax.figure.bbox.size / ax.figure.dpi
    slot = ax.get_subplotspec()
    if slot is None:
        return parent_in * ax.get_position().size
    whole = slot.get_topmost_subplotspec().get_gridspec()[:, :].get_position(ax.figure).size
    return parent_in * slot.get_position(ax.figure).size / whole
