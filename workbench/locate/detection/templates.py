"""The waves that the detector listens for, and the places that they may come from."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.edits import until_edited
from workbench.geometry import Array, centre, from_local, latitude_longitude, to_local, unit_vector
from workbench.io.cache import kept
from workbench.model.added.atmosphere import Air
from workbench.model.added.fullwave import RANGE_STEP_KM
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.wave_kinds import FullWave, NWave, Packet, WaveKind
from workbench.model.kernels.table_kernel import packed
from workbench.model.sights import Sights
from workbench.model.unknowns import Values, even_scores
from workbench.settings import SearchSettings, Settings

STEP_S = 30.0
# After the source starts: from before the wave is in the layer until it has passed the near lines.
TIMES_S = np.arange(330.0, 1501.0, STEP_S)
_EACH_KIND = 8
VARIANTS = 3 * _EACH_KIND
PLACE_KM2 = 56.0**2  # places lie about a quarter of a wavelength apart
# A source is looked for this near to any line, and is heard on every line this near to it.
SEARCH_KM, HEARD_KM = 600.0, 800.0
_TABLE_KM, _RINGING_S = 1100.0, 1725.0
# Four full waves are solved, from a small and linear one to a large shock, and then blended.
_RADII_KM, _STRENGTHS_M_KM = (15.0, 45.0), (1.0, 800.0)
_DENSITY_M3 = 1e11  # puts the TEC near 1 TECU, well within single precision
_NEGLIGIBLE = 1e-9  # of a table's peak; smaller numbers underflow, which is slow
_FIELD_CELL_KM, _FIELD_GRID_DEG = 2400.0, 5.0
# Every second height of the layer's body is enough for periods over 100 s.
_REFRACTED_HEIGHTS, _PACKET_HEIGHTS = slice(1, 20, 2), slice(5, 20, 2)


class _Tables:
    """Waves that start at time 0, as (time, height, range, term, variant) at `TIMES_S`."""

    def __init__(self, heights_km: Array, tables: Array) -> None:
        self.heights_km = heights_km
        self.variants = {"start_s": np.zeros(tables.shape[-1])}
        reached = [np.flatnonzero(table.any(axis=(0, 2, 3))).max(initial=0) for table in tables]
        self._tables = [
            packed(_DENSITY_M3 * table[:, : last + 2])
            for table, last in zip(tables, reached, strict=True)
        ]

    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]:
        return iter(self._tables)


def _tabulated(kind: WaveKind, heights: slice, terms: int) -> Array:
    """Some waves of one kind, each with a peak of 1."""
    ranges = int(_TABLE_KM / RANGE_STEP_KM)
    shape = len(TIMES_S), len(kind.heights_km[heights]), ranges, terms, _EACH_KIND
    tables = np.zeros(shape, np.float32)
    variants = kind.variants(even_scores(_EACH_KIND, kind.score_names, 0))
    variants["start_s"] = np.zeros(_EACH_KIND)
    if isinstance(kind, Packet):  # its speeds range too widely to be left to the draw
        variants["speed_m_s"] = np.geomspace(*SearchSettings.speed_m_s, _EACH_KIND)
    for time, table in enumerate(kind.tables(TIMES_S, variants)):
        tables[time, :, : table.shape[1]] = table[heights, :ranges, :, :_EACH_KIND]
    tables /= np.abs(tables).max(axis=(0, 1, 2, 3))
    tables[np.abs(tables) < _NEGLIGIBLE] = 0
    return tables


@until_edited(1)
def _tables() -> list[_Tables]:
    """The waves are the same for all events, so that one calibration holds.

    The air is an average one, and the waves' speeds and layers span the others.
    """
    settings = Settings()
    air = Air.from_msis(30.0, 0.0, np.datetime64("2015-03-21T09:00"), 130.0, 7.0)
    n_wave, packet = NWave(settings, air), Packet(settings)

    def refracted() -> Array:
        solved = _RADII_KM, _STRENGTHS_M_KM, _TABLE_KM, _RINGING_S
        full_wave = FullWave(settings, air, *solved, on_disk=False)  # its templates are kept
        both = [_tabulated(kind, _REFRACTED_HEIGHTS, 3) for kind in (n_wave, full_wave)]
        return np.concatenate(both, axis=-1)

    return [
        _Tables(n_wave.heights_km[_REFRACTED_HEIGHTS], kept(b"templates", refracted)),
        _Tables(packet.heights_km[_PACKET_HEIGHTS], _tabulated(packet, _PACKET_HEIGHTS, 1)),
    ]


class Templates:
    """What some lines would record of each wave. Their `sights` are at `TIMES_S`."""

    def __init__(self, sights: Sights) -> None:
        self._lines: dict[int, list[Sightlines[_Tables]]] = {}
        places, year = _field_places(sights), sights.origin_time.astype("datetime64[Y]")
        for place in np.unique(places, axis=0):
            lines = np.flatnonzero((places == place).all(axis=1)).tolist()
            field = igrf_field(place[0], place[1], year)
            together = [Sightlines(sights.take(lines), tables, field) for tables in _tables()]
            for index, line in enumerate(lines):
                self._lines[line] = [part.one_line(index) for part in together]

    def parts(self, line: int, latitude: Array, longitude: Array) -> Iterator[Array]:
        """One line's TEC for sources at some places, as (time, place, variant), table by table."""
        for own in self._lines[line]:
            yield np.moveaxis(own.tec(latitude, longitude, own.wave.variants)[:, :, 0], -1, 0)

    def tec(self, line: int, latitude: Array, longitude: Array) -> Array:
        """The same, with all variants together."""
        return np.concatenate(list(self.parts(line, latitude, longitude)), axis=-1)


def _field_places(sights: Sights) -> Array:
    """Where each line's field is worked out (line, 2). One serves all, short of a continent."""
    middle = centre(sights.latitude, sights.longitude)
    offsets_km = np.array(to_local(sights.latitude, sights.longitude, *middle))
    x_km, y_km = _FIELD_CELL_KM * np.round(offsets_km / _FIELD_CELL_KM)
    places = np.transpose(from_local(x_km, y_km, *middle))
    return _FIELD_GRID_DEG * np.round(places / _FIELD_GRID_DEG)


@cache
def _lattice(place_km2: float) -> Array:
    """Unit vectors that cover the Earth evenly, on a sunflower's spiral from south to north."""
    index = np.arange(0.5, 4 * np.pi * EARTH_RADIUS_KM**2 // place_km2)
    latitude = np.degrees(np.arcsin(2 * index / len(index) - 1))
    return unit_vector(latitude, 180 * (3 - np.sqrt(5)) * index)


def places_near(latitude: Array, longitude: Array, place_km2: float) -> tuple[Array, Array]:
    """The places within `SEARCH_KM` of any of these points, one in each `place_km2`."""
    lattice, chord = _lattice(place_km2), SEARCH_KM / EARTH_RADIUS_KM
    near = np.zeros(len(lattice), bool)
    for point in unit_vector(latitude, longitude):
        band = slice(*np.searchsorted(lattice[:, 2], [point[2] - chord, point[2] + chord]))
        near[band] |= lattice[band] @ point > 1 - chord**2 / 2
    return latitude_longitude(lattice[near])
