"""An ipympl canvas that redraws its data over a kept picture of the frames, ticks and labels."""

import io
from typing import Any
from unittest import mock

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

# On import, ipympl makes itself the backend of all later figures. Ours do not need that.
with mock.patch.object(matplotlib, "use"):
    from ipympl.backend_nbagg import Canvas, FigureManager


class _WholeFrames(Canvas):
    """The browser drops frames that come quickly, which garbles a stream of differences."""

    def get_diff_image(self) -> bytes:
        stream = io.BytesIO()
        pixels = np.asarray(self.get_renderer().buffer_rgba())
        Image.fromarray(pixels).save(stream, format="png", compress_level=1)
        return stream.getvalue()


class QuickCanvas:
    """Text and ticks are most of a redraw, and change only with the axes' limits."""

    def __init__(self, figure: Figure) -> None:
        self.widget: Any = _WholeFrames(figure)
        self.widget.syncing_data_url = False  # the panel gives the still picture
        FigureManager(self.widget, 0).resize(*figure.bbox.size)
        for part in ("header_visible", "footer_visible", "toolbar_visible", "resizable"):
            setattr(self.widget, part, False)
        self._figure, self._background = figure, None
        self._frames: list[Any] = []
        self._data: list[Any] = []
        self.widget.mpl_connect("draw_event", self._after_full_draw)

    def redraw(self) -> None:
        """Send the picture now; waiting for idle would cost a round trip to the browser."""
        if self._frames == self._current_frames():
            self.widget.restore_region(self._background)
            self._draw_data()
            self.widget.blit()
            return
        self._data = [
            artist
            for axes in self._figure.axes
            if axes.get_visible() and axes.get_navigate()  # not a colour bar
            for artist in (
                *axes.images,
                *axes.collections,
                *axes.patches,
                *axes.lines,
                *axes.texts,
                *axes.spines.values(),
                axes.title,
            )
        ]
        for artist in self._data:
            artist.set_animated(True)
        self.widget.draw()

    def invalidate(self) -> None:
        """Redraw everything next time, as after a change of labels."""
        self._frames = []

    def _current_frames(self) -> list[Any]:
        return [self._figure.bbox.bounds, *(axes.viewLim.bounds for axes in self._figure.axes)]

    def _after_full_draw(self, event: Any) -> None:
        if event.canvas is not self.widget:  # that of a PDF or an SVG, which may move the names
            self.invalidate()
        elif not self.widget.is_saving():
            self._frames = self._current_frames()
            self._background = self.widget.copy_from_bbox(self._figure.bbox)
            self._draw_data()

    def _draw_data(self) -> None:
        for artist in sorted(self._data, key=lambda artist: artist.get_zorder()):
            self._figure.draw_artist(artist)
