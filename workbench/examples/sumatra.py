"""The paper's case, 4 June 2000: its tables, and series reconstructed from them.

The picks are the measurements of Table 1. The recordings are not at hand, so orbits and
waveforms are made up to match that table. Getting it back from them tests the code, not the paper.
"""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from workbench.datasets import new_picks, seconds_after, time_at
from workbench.examples.network import Network, circular_orbit, orbit_positions_m
from workbench.geometry import Array, geodetic_to_ecef, look_angles, pierce_point, to_local
from workbench.io.bundled import bundled
from workbench.io.event import Event
from workbench.io.tables.picks import save_picks
from workbench.model.paper.forward import ForwardModel
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.settings import ModelSettings, PickSettings, Settings
from workbench.signals.detrend import detrend

ORIGIN_TIME = np.datetime64("2000-06-04T16:28:26", "ns")
FIGURE_3_DELAYS_S = (36.0, 450.0, 1170.0)
EPICENTER = (-4.72, 102.1)
STATIONS = {"NTUS": (1.346, 103.680), "BAKO": (-6.491, 106.849), "SAMP": (3.62, 98.71)}
# Table 2: V in m/s, latitude, longitude and ε in hours.
TABLE_2 = {"space-time": (900.0, -4.0, 102.0, 0.027), "simulation": (700.0, -4.8, 102.1, 0.032)}
# The paper's best model. It starts the source at 16.475 h, 4 s after the origin.
PAPER_SOURCE, PAPER_WAVE = Source(-4.8, 102.1, start_s=4.0), Wave()
LABEL = (
    "Picks: Table 1 of Afraimovich et al. (2002). Series and orbits: reconstructed from it, "
    "not measured"
)
_NOISE_TECU = 0.01


def table_1() -> pd.DataFrame:
    """The paper's Table 1, by line, with times in hours UT."""
    table = pd.read_csv(bundled("data/sumatra-2000/table1.csv"))
    return table.set_index(pd.Index(table["station"] + "-" + table["satellite"], name="line"))


def _utc(hours: pd.Series) -> Array:
    return time_at(3600 * hours.to_numpy(), ORIGIN_TIME.astype("datetime64[D]"))


def orbit_misses_km(
    angles_deg: Array, rows: pd.DataFrame, shell_km: float, column: str = ""
) -> Array:
    """East and north from an orbit's pierce points to one satellite's in Table 1."""
    orbit = circular_orbit(angles_deg[0], angles_deg[1], ORIGIN_TIME)
    positions_m = orbit_positions_m(orbit, _utc(rows[f"{column}time_h"]))
    points = [
        pierce_point(
            *STATIONS[name],
            *look_angles(geodetic_to_ecef(*STATIONS[name], 0.0), position_m),
            shell_km,
        )
        for name, position_m in zip(rows["station"], positions_m, strict=True)
    ]
    latitude, longitude = np.transpose(points)
    return np.ravel(
        to_local(
            rows[f"{column}latitude"].to_numpy(),
            rows[f"{column}longitude"].to_numpy(),
            latitude,
            longitude,
        )
    )


def fit_orbit(rows: pd.DataFrame, shell_km: float) -> Array:
    """The two angles of the circular orbit through one satellite's measured pierce points.

    A northbound and a southbound orbit fit about as well; the simulated points choose.
    """
    starts = ([EPICENTER[1] + 30, -45.0], [EPICENTER[1] - 210, 225.0])
    branches = [least_squares(orbit_misses_km, start, args=(rows, shell_km)).x for start in starts]
    return min(
        branches,
        key=lambda angles: np.sum(orbit_misses_km(angles, rows, shell_km, "simulated_") ** 2),
    )


def sumatra_settings(shell_km: float = PickSettings.shell_height_km) -> Settings:
    """The paper's packet, and its t_max as the only arrival that it gives."""
    packet = ModelSettings(
        period_s=PAPER_WAVE.period_s,
        duration_s=PAPER_WAVE.duration_s,
        phase_rad=PAPER_WAVE.phase_rad,
    )
    return Settings(picking=PickSettings(shell_km, arrival="maximum"), model=packet)


@cache
def sumatra_event(shell_km: float = PickSettings.shell_height_km) -> Event:
    """The event, over RINEX files that last as long as this process.

    The paper does not say at what height its pierce points lie; the orbits follow `shell_km`.
    """
    folder = Path(tempfile.mkdtemp(prefix="sumatra-2000-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    table = table_1()
    orbits = {}
    for satellite, rows in table.groupby("satellite"):
        # The fit's last digits differ between machines, and would change how the phases round.
        node_deg, argument_deg = fit_orbit(rows, shell_km).round(3)
        orbits[str(satellite)] = circular_orbit(node_deg, argument_deg, ORIGIN_TIME)
    network, random = Network(STATIONS, orbits, ORIGIN_TIME), np.random.default_rng(2000)
    rows, time_s = table.loc[["-".join(line) for line in network.lines]], network.sights.time_s
    tec = ForwardModel(network.sights, Medium()).background()
    for line, peak_s in enumerate(seconds_after(_utc(rows["time_h"]), ORIGIN_TIME)):
        period_s = rows["period_s"].iloc[line]
        packet = Wave(period_s=period_s, duration_s=0.75 * period_s, phase_rad=0.0)
        # Table 1's amplitudes are those of detrended series.
        height = detrend(packet.shape(np.arange(-900.0, 901.0, 30.0)), 30.0, 300.0).max()
        tec[line] += packet.shape(time_s - peak_s) * rows["amplitude_tecu"].iloc[line] / height
    network.write(
        folder, random.normal(tec, _NOISE_TECU), "Reconstructed from a table, not measured", random
    )
    measured = {
        name: table[name].to_numpy()
        for name in ("latitude", "longitude", "amplitude_tecu", "period_s")
    }
    picks = new_picks(
        table["station"].tolist(),
        table["satellite"].tolist(),
        measured | {"time": _utc(table["time_h"]), "time_error_s": 15.0},
    )
    save_picks(picks, folder / "table1.csv")
    return Event(
        "Sumatra 2000",
        ORIGIN_TIME,
        EPICENTER,
        observations=("*.obs",),
        orbits=("orbits.nav",),
        picks="table1.csv",
        settings=sumatra_settings(shell_km),
        provenance=LABEL,
        folder=folder,
        reconstructed=True,
    )
