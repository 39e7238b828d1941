"""Vertical TEC around a source: Section 5."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from workbench.geometry import from_local
from workbench.model.forward import ForwardModel, Sights
from workbench.model.medium import Medium
from workbench.model.wave import Source, Wave

_ANY_TIME = np.datetime64("2000-01-01", "ns")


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
        zenith = np.full((size**2, 1), 90.0)
        sights = Sights(
            self.latitude.ravel(), self.longitude.ravel(), zenith, zenith, np.zeros(1), _ANY_TIME
        )
        steady = replace(medium.ionosphere, daily_amplitude=0.0)
        self._model = ForwardModel(sights, replace(medium, ionosphere=steady))

    def at(self, time_s: float, source: Source, waves: Sequence[Wave]) -> xr.DataArray:
        """The change in vertical TEC, over km north and east of the centre."""
        tec = self._model.disturbance(replace(source, start_s=source.start_s - time_s), waves)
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
