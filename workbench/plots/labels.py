"""Names that keep clear of one another."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox, IdentityTransform
from scipy.optimize import isotonic_regression

from workbench.geometry import Array
from workbench.plots.style import plain, tone

_GAPS_PT = (5.0, 12.0, 22.0, 36.0, 54.0, 76.0, 100.0)
_DIRECTIONS = np.exp(1j * np.radians([0, 180, 45, 135, -45, -135, 90, -90, 22, 158, -22, -158]))
_MARKER_PT = 4.0
# What a place costs: by marker that it hides, and by label or frame that it crosses.
_MARKER_COST_PT, _CROSSING_COST_PT = 30.0, 1e4
SIDE_PITCH_EM = 1.05  # from one small name to the next


class Arranger(Artist):
    """Moves the labels of some axes to free places at each draw, when their sizes are known."""

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self.labels: list[Annotation] = []
        self.set(zorder=1.9, in_layout=False)  # before any text is drawn
        self._map = axes
        axes.add_artist(self)

    def add(self, text: str, point: tuple[float, float], **options: Any) -> None:
        """Write a name near a point of the data, wherever there is room."""
        options = {"size": "small", "ha": "center", "va": "center"} | options
        self.labels.append(
            self._map.annotate(
                text, point, (0, 0), textcoords="offset points", in_layout=False, **options
            )
        )

    def draw(self, renderer: Any) -> None:
        axes, per_point = self._map, renderer.points_to_pixels(1.0)
        marked = [line.get_xydata() for line in axes.lines if line.get_marker() != "None"]
        markers = axes.transData.transform(np.vstack([np.empty((0, 2)), *marked]))
        fixed = [text for text in axes.texts if text not in self.labels]
        taken = [text.get_window_extent(renderer) for text in fixed]
        if legend := axes.get_legend():
            taken.append(legend.get_window_extent(renderer))
        for label in self.labels:
            anchor = axes.transData.transform(label.xy)
            if not axes.bbox.contains(*anchor):
                continue
            size = label.get_window_extent(renderer).size + 2 * per_point
            gap_pt, box = min(
                _places(anchor, size, per_point),
                key=lambda place: place[0] + self._cost_pt(place[1], taken, markers, per_point),
            )
            label.xyann = tuple(((box.p0 + box.p1) / 2 - anchor) / per_point)
            taken.append(box)
            if gap_pt > _GAPS_PT[0]:
                x, y = np.transpose([anchor, np.clip(anchor, box.p0, box.p1)])
                Line2D(x, y, lw=0.5, color="0.2", transform=IdentityTransform()).draw(renderer)

    def _cost_pt(self, box: Bbox, taken: list[Bbox], markers: Array, per_point: float) -> float:
        frame = self._map.bbox
        crossings = box.count_overlaps(taken) + (frame.count_contains(box.corners()) < 4)
        hidden = box.padded(_MARKER_PT * per_point).count_contains(markers)
        return _CROSSING_COST_PT * crossings + _MARKER_COST_PT * min(hidden, 3)


def _places(anchor: Array, size: Array, per_point: float) -> list[tuple[float, Bbox]]:
    """Boxes of a size around an anchor, each with its gap in points."""
    places = []
    for gap_pt in _GAPS_PT:
        for direction in _DIRECTIONS:
            way = np.array([direction.real, direction.imag])
            middle = anchor + way * gap_pt * per_point + way / np.abs(way).max() * size / 2
            places.append((gap_pt, Bbox([middle - size / 2, middle + size / 2])))
    return places


def name_rows(axes: Axes, names: list[str], heights: Array, room_em: float) -> None:
    """Write names to the right of axes that are `room_em` high, each tied to its y value."""
    low, high = axes.get_ylim()
    shares = (heights - low) / (high - low)
    moved = spread(shares, SIDE_PITCH_EM / room_em)
    for name, share, place in zip(names, shares, moved, strict=True):
        axes.plot(
            [1, 1.03],
            [share, place],
            color=tone(0.4),
            lw=0.5,
            transform=axes.transAxes,
            clip_on=False,
        )
        axes.text(1.035, place, plain(name), size="small", va="center", transform=axes.transAxes)


def spread(places: Array, pitch: float) -> Array:
    """The nearest places within [0, 1], in the same order, that lie a pitch apart.

    >>> spread(np.array([0.5, 0.9, 0.5]), 0.1).round(2).tolist()
    [0.45, 0.9, 0.55]
    """
    order, steps = np.argsort(places, kind="stable"), pitch * np.arange(len(places))
    rising = isotonic_regression(places[order] - steps).x
    moved = np.empty(len(places))
    moved[order] = np.clip(rising, 0, 1 - steps.max(initial=0)) + steps
    return moved
