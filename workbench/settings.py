"""Every setting and its default. Each class is one optional table of the event file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_type_hints

from workbench.errors import InputError

METHODS = ("space-time", "space-time-exact", "simulation", "arrival", "waveform")
WaveName = Literal["full-wave", "n-wave", "packet"]


def _require(settings: object, **limits: tuple[float, float]) -> None:
    """Refuse values outside their limits, and ranges that do not rise."""
    for name, (low, high) in limits.items():
        value = getattr(settings, name)
        if value is None:
            continue
        values = value if isinstance(value, tuple) else (value,)
        if not values or not all(low <= item <= high for item in values):
            raise InputError(f"{name} = {value} must lie between {low:g} and {high:g}")
        if list(values) != sorted(set(values)):
            raise InputError(f"{name} = {list(values)} must run from low to high")


@dataclass(frozen=True)
class SeriesSettings:
    """`[series]`: what is read, and how it is filtered."""

    before_s: float = 2700.0
    after_s: float = 2700.0
    interval_s: float = 30.0
    elevation_mask_deg: float = 15.0
    systems: str = "GRECJ"
    filter: Literal["detrend", "bandpass"] = "detrend"
    detrend_window_s: float = 300.0
    band_periods_s: tuple[float, float] = (90.0, 450.0)
    own_rate: bool = True
    region_km: float = 1500.0

    def __post_init__(self) -> None:
        _require(
            self,
            before_s=(0, 86400),
            after_s=(300, 86400),
            interval_s=(1, 40),
            elevation_mask_deg=(0, 80),
            region_km=(10, 20100),
            detrend_window_s=(2 * self.interval_s, 7200),
            band_periods_s=(2.1 * self.interval_s, 600 * self.interval_s),
        )
        if not self.systems or set(self.systems) - set("GRECJ"):
            raise InputError(f"systems = {self.systems!r} must be letters out of 'GRECJ'")


@dataclass(frozen=True)
class PickSettings:
    """`[picking]`: where and when to look for a line's response, and how strong it must be."""

    shell_height_km: float = 300.0
    shell_error_km: float = 50.0
    window_s: tuple[float, float] = (0.0, 1800.0)
    threshold: float = 5.0
    arrival: Literal["onset", "envelope", "correlation", "maximum"] = "onset"

    def __post_init__(self) -> None:
        _require(
            self,
            shell_height_km=(150, 600),
            shell_error_km=(0, 100),
            window_s=(0, 14400),
            threshold=(0, 1000),
        )


@dataclass(frozen=True)
class DetectionSettings:
    """`[detection]`: how sure a detection must be, and what it is held against."""

    false_alarm_chance: float = 0.005
    epicenter_km: float = 150.0
    other_hours: bool = True

    def __post_init__(self) -> None:
        _require(self, false_alarm_chance=(1e-9, 0.99), epicenter_km=(50, 1000))


@dataclass(frozen=True)
class ModelSettings:
    """`[model]`: the forward models. The defaults of the simulation method are the paper's.

    The layer peaks at the shell height. A packet value that is left out is fitted. `wind_m_s` and
    `waves` belong to the waveform method.
    """

    half_thickness_km: float = 100.0
    critical_frequency_mhz: float = 8.0
    daily_amplitude: float = 0.5
    period_s: float | None = None
    duration_s: float | None = None
    phase_rad: float | None = None
    layer: Literal["gaussian", "chapman"] = "gaussian"
    pulse: Literal["packet", "n-wave"] = "packet"
    refraction: bool = False
    coupling: bool = False
    f107_sfu: float = 130.0
    ap: float = 7.0
    wind_m_s: float = 50.0
    waves: tuple[WaveName, ...] = ("full-wave", "n-wave", "packet")
    tabled_f107: bool = True

    def __post_init__(self) -> None:
        _require(
            self,
            half_thickness_km=(20, 300),
            critical_frequency_mhz=(0.5, 30),
            daily_amplitude=(0, 1),
            period_s=(60, 1800),
            duration_s=(20, 1800),
            phase_rad=(-6.3, 6.3),
            f107_sfu=(60, 400),
            ap=(0, 400),
            wind_m_s=(0, 500),
        )
        if not self.waves:
            raise InputError("waves = [] must name at least one of full-wave, n-wave, packet")


@dataclass(frozen=True)
class SearchSettings:
    """`[search]`: where the methods look for the source."""

    speed_m_s: tuple[float, float] = (600.0, 1200.0)
    speed_step_m_s: float = 50.0
    span_deg: float = 5.0
    step_deg: float = 0.1
    source_heights_km: tuple[float, ...] = (0.0, 100.0)
    radius_km: float = 1000.0
    apparent_speed_m_s: tuple[float, float] = (400.0, 6000.0)
    max_lines: int = 60
    start_s: tuple[float, float] = (-60.0, 150.0)
    other_inputs: bool = True

    def __post_init__(self) -> None:
        _require(
            self,
            speed_m_s=(200, 10000),
            speed_step_m_s=(1, 1000),
            span_deg=(0.1, 40),
            step_deg=(0.001, self.span_deg),
            source_heights_km=(0, 200),
            radius_km=(50, 3000),
            apparent_speed_m_s=(100, 20000),
            max_lines=(5, 5000),
            start_s=(-600, 1200),
        )


@dataclass(frozen=True)
class FetchSettings:
    """`[fetch]`: which stations are chosen for an event that names none."""

    station_radius_km: float = 800.0
    max_stations: int = 20

    def __post_init__(self) -> None:
        _require(self, station_radius_km=(10, 5000), max_stations=(1, 5000))


@dataclass(frozen=True)
class Settings:
    """All settings of an event."""

    series: SeriesSettings = field(default_factory=SeriesSettings)
    picking: PickSettings = field(default_factory=PickSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    fetch: FetchSettings = field(default_factory=FetchSettings)
    detection: DetectionSettings = field(default_factory=DetectionSettings)

    def changes(self) -> dict[str, dict[str, Any]]:
        """Those that are not the defaults, by table.

        >>> Settings(picking=PickSettings(threshold=4.0)).changes()
        {'picking': {'threshold': 4.0}}
        """
        usual = asdict(Settings())
        tables = {
            table: {key: value for key, value in values.items() if value != usual[table][key]}
            for table, values in asdict(self).items()
        }
        return {table: values for table, values in tables.items() if values}

    @classmethod
    def from_dict(cls, tables: Mapping[str, Mapping[str, Any]]) -> "Settings":
        """From tables as JSON holds them. What they lack has its default."""
        kinds = get_type_hints(cls)
        return cls(**{name: kinds[name](**tupled(values)) for name, values in tables.items()})


def tupled(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table from JSON, with its lists as the tuples that they were."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}
