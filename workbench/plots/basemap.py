"""Maps of any place on Earth, true in distance from their centre, with no download."""

from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from workbench.constants import EARTH_RADIUS_KM
from workbench.errors import InputError
from workbench.geometry import Array, centre, from_local, to_local
from workbench.io.bundled import bundled
from workbench.plots.graticule import draw_graticule
from workbench.plots.labels import Arranger
from workbench.plots.style import mark_scale


@cache
def _coastlines() -> tuple[Array, Array, Array]:
    """Latitudes and longitudes of Natural Earth's 1:50m land, and where each ring ends."""
    with np.load(bundled("data/coastlines.npz")) as stored:
        longitude, latitude = np.cumsum(stored["steps"], axis=1) / 100
        return latitude, longitude, stored["ends"]


@lru_cache(maxsize=1)  # maps in a row often show one place
def _coast_km(middle_latitude: float, middle_longitude: float, radius_km: float) -> Path | None:
    """The coasts that reach into a square map, if any do."""
    latitude, longitude, ends = _coastlines()
    points = np.transpose(to_local(latitude, longitude, middle_latitude, middle_longitude))
    nearest_km = np.minimum.reduceat(np.abs(points).max(axis=1), np.append(0, ends[:-1]))
    # Far coasts collapse onto the frame, which keeps files small and drawing quick.
    rings = [
        np.clip(ring, -1.1 * radius_km, 1.1 * radius_km)
        for ring, km in zip(np.split(points, ends[:-1]), nearest_km, strict=True)
        if km < radius_km
    ]
    rings = [ring[np.any(np.diff(ring, axis=0, prepend=np.inf) != 0, axis=1)] for ring in rings]
    return Path.make_compound_path(*map(Path, rings)) if rings else None


def extent_of(latitude: ArrayLike, longitude: ArrayLike) -> tuple[tuple[float, float], float]:
    """The centre and half-width in km of a map that holds some points, with a margin."""
    middle = centre(latitude, longitude)
    reach_km = np.max(np.abs(to_local(latitude, longitude, *middle)))
    return middle, float(np.clip(1.2 * reach_km, 300, 6000))


class Map:
    """Axes with coastlines, on which things are drawn by latitude and longitude."""

    def __init__(
        self,
        axes: Axes,
        middle: tuple[float, float],
        radius_km: float,
        per_km: float = 1.0,
        land: bool = True,
    ) -> None:
        self.axes, self.middle, self.per_km = axes, middle, per_km
        self.limits = (-radius_km * per_km, radius_km * per_km)
        axes.set(xlim=self.limits, ylim=self.limits, aspect="equal", facecolor="w")
        if (coast_km := _coast_km(*map(float, (*middle, radius_km)))) is not None:
            axes.add_artist(
                PathPatch(
                    coast_km.transformed(Affine2D().scale(per_km)),
                    fill=land,
                    facecolor="0.92",
                    edgecolor="0.4",
                    lw=0.6,
                    zorder=0.5 if land else 1.5,
                    transform=axes.transData,
                    in_layout=False,
                )
            )
        axes.set_autoscale_on(False)

    @classmethod
    def in_km(
        cls, axes: Axes, middle: tuple[float, float], radius_km: float, land: bool = False
    ) -> "Map":
        """A map on plain axes, which redraw fast."""
        axes.set(xlabel=f"km east of {middle[1]:.1f}°", ylabel=f"km north of {middle[0]:.1f}°")
        axes.locator_params(nbins=4)
        return cls(axes, middle, radius_km, land=land)

    @classmethod
    def with_graticule(
        cls,
        figure: Figure,
        slot: Any,
        middle: tuple[float, float],
        radius_km: float,
        land: bool = True,
        side_em: float = 40.0,
    ) -> "Map":
        """A map labelled in degrees, as densely as its side allows, in sizes of the text.

        In a slot of the figure it gets cartopy's axes. The `slot` may also be a user's plain axes.
        """
        from cartopy import crs

        if hasattr(slot, "projection"):
            raise InputError("a map brings its own projection, so give it a plain ax")
        globe = crs.Globe(
            ellipse=None, semimajor_axis=1e3 * EARTH_RADIUS_KM, semiminor_axis=1e3 * EARTH_RADIUS_KM
        )
        projection = crs.AzimuthalEquidistant(middle[1], middle[0], globe=globe)
        axes = slot if isinstance(slot, Axes) else figure.add_subplot(slot, projection=projection)
        result = cls(axes, middle, radius_km, 1e3, land)
        draw_graticule(axes, middle, radius_km, side_em)
        return result

    def xy(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
        """The axes' coordinates of places."""
        x_km, y_km = to_local(latitude, longitude, *self.middle)
        return np.atleast_1d(x_km * self.per_km), np.atleast_1d(y_km * self.per_km)

    def plot(self, latitude: ArrayLike, longitude: ArrayLike, *style: str, **options: Any) -> Any:
        """Draw markers or a line. They shrink with the user's text, if that is small."""
        for size in options.keys() & {"ms", "mew", "lw"}:
            options[size] *= mark_scale()
        return self.axes.plot(*self.xy(latitude, longitude), *style, **options)[0]

    def label(
        self,
        latitude: float,
        longitude: float,
        text: str,
        offset: tuple[float, float] | None = None,
        **options: Any,
    ) -> None:
        """Write beside a place: `offset` points away, or else wherever there is room."""
        halo = [withStroke(linewidth=2.5, foreground="w")]
        style: dict[str, Any] = {"color": "k", "size": "small", "path_effects": halo, "zorder": 7}
        style |= {"parse_math": False, "annotation_clip": True} | options
        (x,), (y,) = self.xy(latitude, longitude)
        if offset is None:
            self._arranger.add(text, (x, y), **style)
        else:
            self.axes.annotate(
                text, (x, y), offset, textcoords="offset points", in_layout=False, **style
            )

    @cached_property
    def _arranger(self) -> Arranger:
        return Arranger(self.axes)

    def ring(self, place: tuple[float, float], radius_km: float) -> tuple[Array, Array]:
        """The axes' coordinates of a circle on the ground."""
        bearing = np.linspace(0, 2 * np.pi, 121)
        return self.xy(
            *from_local(radius_km * np.sin(bearing), radius_km * np.cos(bearing), *place)
        )

    def grid(self, size: int) -> tuple[Array, Array]:
        """Latitudes and longitudes of a square grid for `image`."""
        axis_km = np.linspace(*self.limits, size) / self.per_km
        return from_local(axis_km[None, :], axis_km[:, None], *self.middle)

    def image(self, values: Array, **options: Any) -> Any:
        """Fill the map with a grid whose outer nodes lie on its frame."""
        edge = self.limits[1] * len(values) / (len(values) - 1)
        return Axes.imshow(
            self.axes,
            values,
            origin="lower",
            interpolation="bilinear",
            interpolation_stage="data",
            extent=(-edge, edge, -edge, edge),
            **options,
        )
