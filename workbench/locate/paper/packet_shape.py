"""T, t_d and φ for the simulation method. The paper gives them for its own event only."""

from itertools import groupby, product
from operator import attrgetter

import numpy as np

from workbench.geometry import Array
from workbench.locate.paper.simulator import Simulator
from workbench.model.paper.wave import Source, Wave
from workbench.settings import ModelSettings
from workbench.signals.picking import TAIL_S

_PERIODS_S = np.geomspace(120, 480, 11).tolist()
_DURATIONS_S = [60.0, 90.0, 130.0, 180.0, 260.0]
_PHASES_RAD = (np.pi / 4 * np.arange(-4, 4)).tolist()
_TINY = 1e-30  # a silent synthetic then correlates by 0


def fit_shape(
    simulator: Simulator, picked_s: Array, source: Source, speed_m_s: float, model: ModelSettings
) -> Wave:
    """The wave whose response looks most like the data, with each line aligned at its t_max."""
    waves = _shapes(speed_m_s, model)
    # One period at a time, since the shortest sets how finely all are tabulated.
    alike = (list(some) for _, some in groupby(waves, attrgetter("period_s")))
    tec = [simulator.model.candidates(source.latitude, source.longitude, some) for some in alike]
    synthetic = simulator.filtered(np.concatenate(tec, axis=-1))
    lags_s = simulator.maxima_s(synthetic) - picked_s[:, None]
    time_s, correlation = simulator.time_s, np.zeros(len(waves))
    for line, peak_s in enumerate(picked_s):
        near = np.abs(time_s - peak_s) < 2 * TAIL_S
        observed = simulator.observed[line, near]
        pairs = zip(synthetic[line], lags_s[line], strict=True)
        aligned = np.array([np.interp(time_s[near] + lag_s, time_s, row) for row, lag_s in pairs])
        sizes = np.linalg.norm(aligned, axis=1) * np.linalg.norm(observed)
        correlation += aligned @ observed / (sizes + _TINY)
    return waves[int(np.argmax(correlation))]


def _shapes(speed_m_s: float, model: ModelSettings) -> list[Wave]:
    """Every combination of the values that the settings leave open."""
    periods_s = _PERIODS_S if model.period_s is None else [model.period_s]
    if model.pulse == "n-wave":
        return [Wave(speed_m_s, period_s, pulse="n-wave") for period_s in periods_s]
    durations_s = _DURATIONS_S if model.duration_s is None else [model.duration_s]
    phases_rad = _PHASES_RAD if model.phase_rad is None else [model.phase_rad]
    return [
        Wave(speed_m_s, period_s, duration_s, phase_rad)
        for period_s, duration_s, phase_rad in product(periods_s, durations_s, phases_rad)
    ]
