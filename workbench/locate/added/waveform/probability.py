"""A map of where the source may be, and the place and ellipse that sum it up."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from workbench.geometry import Array, from_local
from workbench.solution import CHI_SQUARED, CONFIDENCE

_CELLS_PER_BLUR, _MOST_CELLS = 4.0, 600
_RIVAL_SHARE = 0.1
# A peak is this much wider than it seems, since its lines' errors share causes.
PEAK_WIDENING = 2.0


@dataclass(frozen=True, eq=False)
class ProbabilityMap:
    """The probability in each cell (north, east) of a square grid."""

    east_km: Array
    north_km: Array
    chances: Array

    @classmethod
    def from_samples(cls, places_km: Array, chances: Array, blurs_km: Array) -> "ProbabilityMap":
        """The map of places (place, 2), each with a probability and a standard deviation."""
        matters = chances > 1e-5
        margin_km = 4 * blurs_km[matters, None]
        low_km = np.min(places_km[matters] - margin_km, axis=0)
        high_km = np.max(places_km[matters] + margin_km, axis=0)
        finest_km = max(blurs_km.min() / _CELLS_PER_BLUR, np.max(high_km - low_km) / _MOST_CELLS)
        cell_km = 2 ** np.ceil(np.log2(finest_km))  # so that like data get the same grid
        east_km, north_km = (
            cell_km * np.arange(np.floor(low / cell_km), np.ceil(high / cell_km) + 1)
            for low, high in zip(low_km, high_km, strict=True)
        )
        spread_km = np.maximum(blurs_km[matters, None], cell_km / 2)
        across, along = (
            np.exp(-(((axis_km - places_km[matters, index, None]) / spread_km) ** 2) / 2)
            / spread_km
            for index, axis_km in enumerate((east_km, north_km))
        )
        cells = along.T * chances[matters] @ across
        return cls(east_km, north_km, cells / cells.sum())

    def modes(self) -> list[tuple[Array, float]]:
        """The mean place and the probability of each patch of the 95% region, likeliest first.

        Patches with under a tenth of the probability are left out, unless there is no other.
        """
        labels, count = ndimage.label(enclosed(self.chances) <= CONFIDENCE)
        shares = ndimage.sum_labels(self.chances, labels, np.arange(1, count + 1))
        found: list[tuple[Array, float]] = []
        for index in np.argsort(-shares):
            if shares[index] >= _RIVAL_SHARE or not found:
                own = (self.chances * (labels == index + 1)).ravel() / shares[index]
                found.append((own @ self._points_km(), float(shares[index])))
        return found

    def covariance_km2(self, centre_km: Array) -> Array:
        """The covariance whose 95% ellipse, around a centre, holds 95% of the map."""
        offsets_km, chances = self._points_km() - centre_km, self.chances.ravel()
        inner = chances * (enclosed(self.chances).ravel() <= CONFIDENCE)
        cell_km = self.east_km[1] - self.east_km[0]
        shape = offsets_km.T * inner @ offsets_km + cell_km**2 / 12 * np.eye(2)
        radii = np.sum(offsets_km @ np.linalg.inv(shape) * offsets_km, axis=1)
        order = np.argsort(radii)
        return shape * np.interp(CONFIDENCE, np.cumsum(chances[order]), radii[order]) / CHI_SQUARED

    def on_earth(self, middle: tuple[float, float]) -> xr.DataArray:
        """The map with latitudes and longitudes, for axes that are centred on `middle`."""
        latitude, longitude = from_local(self.east_km, self.north_km[:, None], *middle)
        places = {
            "latitude": (("y", "x"), latitude, {"units": "degree_north"}),
            "longitude": (("y", "x"), longitude, {"units": "degree_east"}),
        }
        return xr.DataArray(self.chances, places, ("y", "x"), "probability", {"units": "1"})

    def _points_km(self) -> Array:
        return np.stack(np.meshgrid(self.east_km, self.north_km), axis=-1).reshape(-1, 2)


def enclosed(chances: Array) -> Array:
    """For each cell, the probability in all likelier cells: 0.95 on the edge of the 95% region.

    >>> enclosed(np.array([0.125, 0.625, 0.25])).tolist()
    [0.875, 0.0, 0.625]
    """
    order = np.argsort(-chances, axis=None)
    ranked = chances.ravel()[order]
    result = np.empty(chances.size)
    result[order] = np.cumsum(ranked) - ranked
    return result.reshape(chances.shape)
