"""What all figures share. Colours are Okabe and Ito's, for colour-blind readers."""

import io
import textwrap
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.animation import PillowWriter
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, to_hex, to_rgb, to_rgba
from matplotlib.figure import Figure
from PIL import Image, ImageSequence

from workbench.errors import InputError
from workbench.io.atomic import atomic_path

BLUE, ORANGE, GREEN, RED, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#777777",
)
DIVERGING = "RdBu_r"
# Light enough throughout for black markers.
MISFIT = ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.72, 128)))
# Colour and marker.
METHOD_STYLES = {
    "space-time": (ORANGE, "s"),
    "space-time-exact": (PURPLE, "P"),
    "simulation": (GREEN, "^"),
    "arrival": (BLUE, "o"),
    "waveform": (RED, "X"),
}
_UNSEEN_LEVELS = 40  # of 255; a GIF's palette can move a colour so far
USUAL_PT = 10.0  # the size of text for which the sizes of plots and their markers are given
TIME_LABEL = "Time after the origin, s"
DTEC_LABEL = "Filtered TEC, TECU"


def tone(paleness: float) -> str:
    """A grey of the user's style: 0 is the colour of its text, and 1 that of its background.

    Maps do without it. Their colour scales are light, so they are black on white in any style.
    """
    *paper, cover = to_rgba(rcParams["axes.facecolor"])
    paper = paper if cover else list(to_rgb(rcParams["figure.facecolor"]))
    ink = np.array(to_rgb(rcParams["text.color"]))
    return to_hex(ink + paleness * (paper - ink))


def mark_scale() -> float:
    """The factor by which markers and lines shrink with small text, as on a journal's page."""
    return min(rcParams["font.size"] / USUAL_PT, 1)


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def as_png(pixels: Image.Image) -> bytes:
    """A picture as a PNG file."""
    stream = io.BytesIO()
    pixels.save(stream, "png", compress_level=3)
    return stream.getvalue()


def looks_the_same(one: Path, other: Path) -> bool:
    """Whether two picture files can be read, and no pixel of any frame differs visibly."""
    try:
        with Image.open(one) as first, Image.open(other) as second:
            for frames in zip(*map(ImageSequence.Iterator, (first, second)), strict=True):
                a, b = (np.asarray(frame.convert("RGB"), dtype=np.int16) for frame in frames)
                if a.shape != b.shape or np.abs(a - b).max() > _UNSEEN_LEVELS:
                    return False
    except (OSError, ValueError):
        return False
    return True


class Picture(Figure):
    """A figure that shows itself in a notebook without pyplot, with its data's credit below."""

    def __init__(
        self, width_in: float, height_in: float, credit: str = "", fixed: bool = False
    ) -> None:
        super().__init__((width_in, height_in), dpi=100, layout=None if fixed else "constrained")
        if credit:
            text = textwrap.fill(textwrap.shorten(credit, 400), int(15.5 * width_in))
            self.supxlabel(plain(text), x=0.01, ha="left", size=8, color=tone(0.3))

    def png(self) -> bytes:
        """The figure as PNG, for a screen."""
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=100)
        return stream.getvalue()

    def pixels(self, dpi: float) -> Image.Image:
        """The figure, drawn once. `savefig` goes through it twice, first for the layout."""
        canvas, own_dpi = self.canvas, self.dpi
        try:
            agg, self.dpi = FigureCanvasAgg(self), dpi
            agg.draw()
            return Image.fromarray(np.asarray(agg.buffer_rgba())).convert("RGB")
        finally:
            self.dpi = own_dpi
            self.set_canvas(canvas)

    def _repr_png_(self) -> bytes:
        return self.png()

    def save(self, path: Path | str, **options: Any) -> None:
        """Write the figure atomically, in the format of its suffix, with `savefig`'s options."""
        kind = str(options.pop("format", None) or Path(path).suffix[1:] or "png").lower()
        if kind not in (known := self.canvas.get_supported_filetypes()):
            raise InputError(f"{path}: a figure is written as one of {', '.join(known)}")
        if kind == "pdf":  # undated, so that the same figure gives the same file
            options["metadata"] = {"CreationDate": None} | (options.get("metadata") or {})
        if rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", 200)
        with atomic_path(path) as temporary:
            self.savefig(temporary, format=kind, **options)

    def save_frames(
        self, path: Path | str, times_s: Iterable[float], show: Callable[[float], object], fps: int
    ) -> None:
        """Write a GIF atomically, calling `show` with each time before its frame."""
        writer = PillowWriter(fps=fps)
        with atomic_path(path) as temporary, writer.saving(self, temporary, dpi=85):
            for time_s in times_s:
                show(time_s)
                writer.grab_frame()
                self.set_layout_engine("none")  # or the frames would jitter
