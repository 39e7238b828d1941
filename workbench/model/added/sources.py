"""Earthquakes to simulate: how the ground moves, in metres."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import get_args

import numpy as np

from workbench.errors import InputError
from workbench.model.added.fault import ONE_PATCH, PER_ROW, FaultShape, Patches, Slip
from workbench.model.unknowns import take

# What the solver can do. Its cells are 10 km wide, and it takes a patch for flat. It also caps the
# air's speed, which would cut into the shock above a greater height, or height times radius.
_RADII_KM, _HEIGHTS_M, _STRONGEST_M_KM = (10.0, 100.0), (-50.0, 50.0), 2000.0
_STARTS_S = (-3600.0, 3600.0)
# Unless it is given, the rows of a dip-slip fault lie so many km apart, and a strike-slip's lobes
# so many lengths.
_USUAL_WIDTH_KM, _USUAL_LOBES_APART = 60.0, 0.8


def require_within(name: str, value: object, limits: tuple[float, float]) -> None:
    """Refuse what is not a number within its limits."""
    number = value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value
    if not isinstance(number, Real) or not limits[0] <= float(number) <= limits[1]:
        raise InputError(
            f"{name} = {value} is beyond what can be simulated; "
            f"give a number from {limits[0]:g} to {limits[1]:g}"
        )


def _check(source: "Uplift | Fault", **further: tuple[float, float]) -> None:
    shared = {
        "latitude": (-90.0, 90.0),
        "longitude": (-360.0, 360.0),
        "height_m": _HEIGHTS_M,
        "radius_km": _RADII_KM,
        "start_s": _STARTS_S,
    }
    for name, limits in (shared | further).items():
        require_within(name, getattr(source, name), limits)
    if abs(source.height_m) * source.radius_km > _STRONGEST_M_KM:
        raise InputError(
            f"height_m = {source.height_m} is beyond what can be simulated with radius_km = "
            f"{source.radius_km}; the most is {_STRONGEST_M_KM / source.radius_km:.3g}"
        )


@dataclass(frozen=True)
class Uplift:
    """A round patch of ground that rises by `height_m` at its centre, or sinks if that is negative.

    At a distance r it rises by height_m × exp(−r² / 2 radius_km²). The rise takes about a minute,
    and is half done `start_s` after the origin time.

    >>> Uplift(38.3, 142.4, height_m=2.0, radius_km=30.0).place
    (38.3, 142.4)
    """

    latitude: float
    longitude: float
    height_m: float = 1.0
    radius_km: float = 30.0
    start_s: float = 0.0

    def __post_init__(self) -> None:
        _check(self)

    @property
    def place(self) -> tuple[float, float]:
        """Latitude and longitude."""
        return self.latitude, self.longitude

    def patches(self) -> Patches:
        """Its one patch."""
        return ONE_PATCH


@dataclass(frozen=True)
class Fault:
    """A rupture around a middle: two rows of patches like an `Uplift`, which move in turn.

    Where the ground moves most, it rises by `height_m`, or sinks if that is negative. The strike
    is clockwise from north. The rupture begins at `first`, which runs from −1 at the end behind
    the middle to 1 at the end ahead, and `start_s` is the mean time of all its motion.

    The rows lie `width_km` apart. Over a `"dip-slip"` fault the left one rises, and the right one
    sinks by the share `counter` of that. A `"strike-slip"` fault has four lobes, and those ahead
    on the right and behind on the left rise.
    """

    latitude: float
    longitude: float
    length_km: float
    strike_deg: float
    height_m: float = 1.0
    radius_km: float = 30.0
    start_s: float = 0.0
    slip: Slip = "dip-slip"
    first: float = 0.0
    width_km: float | None = None
    counter: float = 0.0

    def __post_init__(self) -> None:
        _check(self, length_km=(1, 1500), strike_deg=(-360, 360), first=(-1, 1), counter=(0, 1))
        if self.width_km is not None:
            require_within("width_km", self.width_km, (10, 1500))
        if self.slip not in get_args(Slip):
            raise InputError(f"slip = {self.slip!r} must be one of {', '.join(get_args(Slip))}")
        if self.slip == "strike-slip" and self.counter:
            raise InputError("counter belongs to a dip-slip fault; leave it out for a strike-slip")

    @property
    def place(self) -> tuple[float, float]:
        """Latitude and longitude of its middle."""
        return self.latitude, self.longitude

    def patches(self) -> Patches:
        """Patches that overlap into smooth rows, with motions that add up to 1 at the highest."""
        usual_km = _USUAL_WIDTH_KM
        if self.slip == "strike-slip":
            usual_km = _USUAL_LOBES_APART * self.length_km
        width_km = self.width_km or usual_km
        shape = FaultShape(
            self.slip, self.strike_deg, self.length_km, self.first, width_km, self.counter
        )
        patches = shape.patches(max(PER_ROW, int(np.ceil(self.length_km / self.radius_km))))
        moving = Patches(**take(vars(patches), patches.motion != 0))
        return replace(moving, motion=moving.motion / self._greatest_motion(moving))

    def _greatest_motion(self, patches: Patches) -> float:
        """Of the ground under all patches together. It is at one of them, or else near one."""
        nearby_km = self.radius_km * np.linspace(-1, 1, 9)
        east_km = np.subtract.outer(patches.east_km, patches.east_km) + nearby_km[:, None, None]
        north_km = np.subtract.outer(patches.north_km, patches.north_km) + nearby_km[:, None, None]
        shares = np.exp(-(east_km[:, None] ** 2 + north_km**2) / self.radius_km**2 / 2)
        return float(np.abs(shares @ patches.motion).max())
