"""How often cycle slips are found, and how often a wave is cut instead, on real arcs.

Pieces of real arcs, 41 samples long and free of breaks, get one slip or one wave in the middle.
"""

import itertools

import numpy as np
from common import DATA, have_data

from workbench.constants import REFRACTION_M3_S2, SPEED_OF_LIGHT_M_S, TECU_PER_M2
from workbench.geometry import look_angles
from workbench.gnss.carriers import carrier_hz
from workbench.gnss.orbits import read_orbits
from workbench.gnss.station import track_arcs
from workbench.io.rinex.observations import read_observations
from workbench.io.rinex.signals import Track
from workbench.io.unpack import unpack

ESBC = "rinex/ESBC00DNK_R_20201770000_01D"
FILES = {
    "rinex/dgar0100.24o.gz": "rinex/BRDC00IGS_R_20240100000_01D_MN.rnx.gz",
    f"{ESBC}_30S_MO.crx.gz": f"{ESBC}_MN.rnx.gz",
    "tohoku-2011/02140700.11o.gz": "tohoku-2011/brdc0700.11n",
    "tohoku-2011/30900700.11o.gz": "tohoku-2011/brdc0700.11n",
}
HALF = 20


def pieces(observations, navigation, mask_deg=15.0):
    """Unflagged, gapless pieces above the mask, each with its GLONASS channel."""
    orbits = read_orbits([navigation])
    for recording in read_observations(next(unpack(observations))):
        for track in (track for signals in recording.signals for track in signals.tracks()):
            elevation = look_angles(
                recording.receiver.position_m, orbits.positions_m(track.satellite, track.time)
            )[1]
            for first in range(0, len(track.time) - 2 * HALF, 2 * HALF + 1):
                part = slice(first, first + 2 * HALF + 1)
                steady = np.ptp(np.diff(track.time[part])) == np.timedelta64(0, "s")
                if (
                    steady
                    and (elevation[part] > mask_deg).all()
                    and not track.lost_lock[part].any()
                ):
                    columns = track.time[part], track.phase_cycles[:, part], track.range_m[:, part]
                    piece = Track(
                        track.satellite, track.bands, track.signals, *columns, track.lost_lock[part]
                    )
                    yield piece, orbits.channels.get(track.satellite, 0)


def breaks(piece, channel, cycles=0.0, tec=0.0):
    """The samples that start a new arc, once cycles and TEC are added to a piece."""
    hertz = np.array([[carrier_hz(piece.satellite[0], band, channel)] for band in piece.bands])
    delay_m = REFRACTION_M3_S2 * TECU_PER_M2 * tec / hertz**2
    phases = piece.phase_cycles + cycles - delay_m * hertz / SPEED_OF_LIGHT_M_S
    changed = Track(
        piece.satellite,
        piece.bands,
        piece.signals,
        piece.time,
        phases,
        piece.range_m + delay_m,
        piece.lost_lock,
    )
    return np.flatnonzero(np.diff(track_arcs([changed], channel)[2])) + 1


def rates(all_pieces, seed=0):
    """Fractions by case: of slips found at their own sample, and of pieces cut without a slip."""
    random = np.random.default_rng(seed)
    after = np.arange(2 * HALF + 1) >= HALF
    tally = {}
    for (piece, channel), size in zip(all_pieces, itertools.cycle(range(1, 11))):
        sign = random.choice([-1, 1])
        slips = {
            "slip on the first carrier": (size, 0),
            "slip on the second carrier": (0, size),
            "equal slips on both": (size, size),
            "unequal slips on both": random.permutation(np.arange(1, 11))[:2],
        }
        for case, cycles in slips.items():
            found = HALF in breaks(piece, channel, sign * np.outer(cycles, after))
            tally.setdefault(f"found: {case}", []).append(found)
        burst = HALF + np.array([-6, -3, 0, 2, 5])
        cycles = np.cumsum(
            np.isin(np.arange(len(after)), burst) * random.choice([-size, size], len(after))
        )
        found = np.isin(burst, breaks(piece, channel, np.outer([1, 1], cycles)))
        tally.setdefault("found: bursts of five equal slips", []).append(found.mean())
        period_s, amplitude = random.uniform(150, 400), 10 ** random.uniform(-0.5, 0.8)
        phase = (30.0 * np.arange(-HALF, HALF + 1) + random.uniform(0, 30)) * 2 * np.pi / period_s
        waves = {
            "nothing added": 0.0,
            "smooth wave added": amplitude * np.sin(phase) * np.exp(-((phase / 5) ** 2)),
            "sudden wave added": amplitude
            * np.sin(phase)
            * np.exp(-np.abs(phase) / 5)
            * (phase > 0),
            "N-wave with vertical fronts added": amplitude
            * (1 - phase / np.pi)
            * (np.abs(phase - np.pi) < np.pi),
        }
        for case, tec in waves.items():
            tally.setdefault(f"cut: {case}", []).append(
                len(breaks(piece, channel, tec=sign * tec)) > 0
            )
    return {case: float(np.mean(results)) for case, results in tally.items()}


if __name__ == "__main__" and have_data():
    found = [
        piece for name, orbits in FILES.items() for piece in pieces(DATA / name, DATA / orbits)
    ]
    print(f"Cycle slips of 1 to 10 cycles and waves of 0.3 to 6 TECU, on {len(found)} real pieces")
    for case, rate in rates(found).items():
        print(f"  {case:40}{rate:8.2%}")
