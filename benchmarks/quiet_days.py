"""Real days with no known source, and events that are cut from them."""

from functools import cache

import numpy as np
from common import DATA

import workbench as wb
from workbench.datasets import seconds_after
from workbench.geometry import from_local

# The folder, the observations and the orbits.
DAYS = {
    "netherlands-2021": ("quiet/netherlands-2021", "*.21d.gz", ["*MN.rnx.gz", "*.21g.gz"]),
    "catalonia-2010": ("quiet/catalonia-2010", "*.10o.gz", ["*.10n.gz"]),
    "denmark-2020": ("rinex", "ESBC*_MO.crx.gz", ["ESBC*_MN.rnx.gz"]),
    "diego-garcia-2024": ("rinex", "dgar0100.24o.gz", ["BRDC00IGS_R_2024010*"]),
    "texas-1999": ("rinex", "s081213a.99o", ["s081213a.99n"]),
    "storm-2003": ("quiet/storm-2003", "*.03o.gz", ["*.03n.gz"]),
    "europe-2018": ("europe-2018", "series.csv.gz", []),
}
# Days with a stir that is no earthquake.
STIRRED = {
    "flare-ankara-2003": ("impostors", "ankr3010.03o.gz", ["brdc3010.03n.gz"]),
    "flare-brussels-2003": ("impostors", "brus3010.03o.gz", ["brdc3010.03n.gz"]),
    "stir-san-fernando-2009": ("impostors", "roap1810.09o.gz", ["brdc1810.09n.gz"]),
}
MOST_ALONE = 5  # of a network's stations
# These carry the synthetic waves. The others serve for false alarms only.
NETWORKS = ("netherlands-2021", "catalonia-2010")
# The detector's threshold is set on these, and tried on the rest.
SETTING_DAYS = ("netherlands-2021", "diego-garcia-2024", "texas-1999")


def files(name):
    """A day's observation files and its orbit files."""
    folder, observations, orbits = (DAYS | STIRRED)[name]
    return [
        [path for pattern in patterns for path in sorted((DATA / folder).glob(pattern))]
        for patterns in ([observations], orbits)
    ]


@cache
def quiet_day(name):
    """A whole day's series."""
    return wb.read_series(*files(name), interval_s=30, elevation_mask_deg=15)


def searches(name, seed):
    """A day's network and each station alone, each with a made-up epicenter within 300 km."""
    day, random = quiet_day(name), np.random.default_rng(seed)
    alone = [day.isel(line=day["station"] == one) for one in np.unique(day["station"])]
    alone = alone[:: -(-len(alone) // MOST_ALONE)]
    for series in [day, *alone] if len(alone) > 1 else alone:
        station = series.isel(line=random.integers(series.sizes["line"]))
        offset_km = 300 * np.sqrt(random.random()) * np.exp(2j * np.pi * random.random())
        place = float(station["station_latitude"]), float(station["station_longitude"])
        yield series, tuple(map(float, from_local(offset_km.real, offset_km.imag, *place)))


def window(day, origin_time):
    """The part of a day that an event reads."""
    part = day.isel(time=np.abs(seconds_after(day["time"].values, origin_time)) <= 2700)
    return part.isel(line=(part["arc"].values >= 0).any(axis=1))


def as_event(series, origin_time, folder, provenance=""):
    """An event that reads these series from a file."""
    wb.save_series(series, folder / "series.nc")
    return wb.Event(
        "trial", origin_time, observations=("series.nc",), folder=folder, provenance=provenance
    )


def half_hours(name):
    """Every half hour of a day that has a quarter of an hour before it and half an hour after."""
    first, last = quiet_day(name)["time"].values[[0, -1]]
    minutes = np.timedelta64(1, "m")
    return np.arange(first + 15 * minutes, last - 30 * minutes, 30 * minutes)
