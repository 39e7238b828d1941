"""The wave around a source, seen from above: Section 5 and Fig. 3."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from workbench.geometry import Array, from_local
from workbench.model.paper.forward import ForwardModel
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.model.sights import Sights

ANY_TIME = np.datetime64("2000-01-01", "ns")


def vertical_sights(latitude: Array, longitude: Array, time_s: Array) -> Sights:
    """Lines of sight straight up from places. They stand still, so one angle serves all times."""
    zenith = np.full((latitude.size, 1), 90.0)
    return Sights(latitude.ravel(), longitude.ravel(), zenith, zenith, time_s, ANY_TIME)


class VerticalMap:
    """A square of vertical lines of sight around a place. As in the paper, it has no daily term."""

    def __init__(
        self,
        latitude: float,
        longitude: float,
        medium: Medium,
        radius_km: float = 1200.0,
        size: int = 161,
    ) -> None:
        self.axis_km = np.linspace(-radius_km, radius_km, size)
        x_km, y_km = np.meshgrid(self.axis_km, self.axis_km)
        self.latitude, self.longitude = from_local(x_km, y_km, latitude, longitude)
        sights = vertical_sights(self.latitude, self.longitude, np.zeros(1))
        self._model = ForwardModel(sights, steady(medium))

    def at(self, time_s: float, source: Source, waves: Sequence[Wave]) -> xr.DataArray:
        """The change in vertical TEC, over km north and east of the centre."""
        # The model's one time is 0, so the source starts that much earlier.
        earlier = replace(source, start_s=source.start_s - time_s)
        tec = self._model.disturbance(earlier, waves)
        grid = ("y_km", "x_km")
        coordinates = {
            "y_km": self.axis_km,
            "x_km": self.axis_km,
            "latitude": (grid, self.latitude),
            "longitude": (grid, self.longitude),
        }
        return xr.DataArray(
            tec.reshape(self.latitude.shape), coordinates, grid, attrs={"units": "TECU"}
        )


def steady(medium: Medium) -> Medium:
    """The medium without its daily term, so that the date does not matter."""
    return replace(medium, ionosphere=replace(medium.ionosphere, daily_amplitude=0.0))
