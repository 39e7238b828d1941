"""The best plane front, and where it comes from."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from workbench.geometry import Array, to_local
from workbench.locate.box_search import walk
from workbench.locate.likelihood import Likelihood
from workbench.locate.rivals.beam import MOST_S_KM, STEP_S_KM, beam_peaks
from workbench.locate.rivals.rival import Rival, RivalFit
from workbench.model.added.rivals import plane_front, shell_of
from workbench.model.sights import Sights
from workbench.model.unknowns import Values, by_name, even_normals, repeated
from workbench.solution import CONFIDENCE

# No wave runs along the ground this fast, so such a front is a stir of all lines at once.
FASTEST_M_S = 6500.0
_BEYOND_S = 600.0  # a front may pass the middle this long outside the window
# The beam's best peaks, the starts around each, and the best of all those.
_PEAKS, _AROUND_EACH, _BREEDING = 6, 48, 40
_AROUND_A_PEAK = {
    "east_s_km": STEP_S_KM / 2,
    "north_s_km": STEP_S_KM / 2,
    "time_s": 30.0,
    "period_s": 30.0,
}
# A real front is no plane packet. These widen its intervals, and were set on synthetic fronts.
_MODEL_ERROR_DEG, _MODEL_ERROR_SHARE = 6.0, 0.1
_TOWARDS_DEG = 15.0  # a great rupture, and a wave's way round the Earth, turn it by so much


def _direction_and_speed(values: Values) -> tuple[Array, Array]:
    """The back azimuth in degrees and the speed in m/s, from the slowness."""
    east, north = values["east_s_km"], values["north_s_km"]
    slowness_s_km = np.maximum(np.hypot(east, north), 1e-3)
    return np.degrees(np.arctan2(-east, -north)) % 360, 1e3 / slowness_s_km


def _front(coupled: bool, middle: tuple[float, float], sights: Sights, values: Values) -> Array:
    return plane_front(
        sights,
        *_direction_and_speed(values),
        values["time_s"],
        values["period_s"],
        values["period_s"] * values["duration_periods"],
        values["phase_rad"],
        values["height_km"],
        values["sound_m_s"],
        coupled,
        middle,
    )


def fit_front(lines: Likelihood, coupled: bool) -> RivalFit:
    """With electrons that keep to the field, or else in a thin shell."""
    first_s, last_s = lines.window_s
    ranges = {
        "east_s_km": (-MOST_S_KM, MOST_S_KM),
        "north_s_km": (-MOST_S_KM, MOST_S_KM),
        "time_s": (first_s - _BEYOND_S, last_s + _BEYOND_S),
        "period_s": (110.0, 600.0),
        "duration_periods": (0.15, 1.5),
        "phase_rad": (-np.pi, np.pi),  # either sign is free, so each packet lies in here twice
        "height_km": (220.0, 400.0),
        "sound_m_s": (650.0, 1000.0),
    }
    rival = Rival(lines, ranges, partial(_front, coupled, shell_of(lines.sights).middle))
    peaks = repeated(beam_peaks(lines, coupled, ranges["time_s"], _PEAKS), _AROUND_EACH)
    normals = even_normals(_PEAKS * _AROUND_EACH, len(ranges), 0)
    starts, offsets = rival.values(ndtr(normals)), by_name(normals, ranges)
    starts |= {name: peaks[name] + step * offsets[name] for name, step in _AROUND_A_PEAK.items()}
    return rival.fit(rival.shares(starts), _BREEDING)


def speed_of(fit: RivalFit) -> float:
    """A fitted front's speed along the ground, in m/s."""
    return float(_direction_and_speed(fit.values)[1])


def describe_front(fit: RivalFit) -> dict[str, Any]:
    """What a `Cause` says of it."""
    lines = fit.rival.lines
    direction_deg, speed_m_s = map(float, _direction_and_speed(fit.values))
    directions_deg, speeds_m_s = _direction_and_speed(
        fit.rival.values(walk(fit.rival.costs, fit.ends).points)
    )
    off_deg = np.quantile(_turn_deg(directions_deg, direction_deg), CONFIDENCE)
    off_deg = min(float(np.hypot(off_deg, _MODEL_ERROR_DEG)), 180.0)
    off_share = np.quantile(np.abs(np.log(speeds_m_s / speed_m_s)), CONFIDENCE)
    factor = float(np.exp(np.hypot(off_share, _MODEL_ERROR_SHARE)))
    summary = (
        f"A front from far away crosses the lines, from {direction_deg:.0f}° ± {off_deg:.0f}° "
        f"clockwise from north, at {speed_m_s:,.0f} m/s ({speed_m_s / factor:,.0f} to "
        f"{speed_m_s * factor:,.0f}). A plane front tells no place."
    )
    from_epicenter = None
    if lines.event.epicenter:
        east_km, north_km = to_local(*lines.event.epicenter, *shell_of(lines.sights).middle)
        bearing_deg = np.degrees(np.arctan2(east_km, north_km)) % 360
        from_epicenter = bool(_turn_deg(bearing_deg, direction_deg) < off_deg + _TOWARDS_DEG)
        summary += (
            f" It {'comes' if from_epicenter else 'does not come'} from the direction of the "
            f"epicenter, which is {np.hypot(east_km, north_km):,.0f} km off at {bearing_deg:.0f}°."
        )
    return {
        "summary": summary,
        "time": f"{fit.time}Z",
        "back_azimuth_deg": direction_deg,
        "back_azimuth_interval_deg": (direction_deg - off_deg, direction_deg + off_deg),
        "speed_m_s": speed_m_s,
        "speed_interval_m_s": (speed_m_s / factor, speed_m_s * factor),
        "from_epicenter": from_epicenter,
    }


def _turn_deg(one_deg: Any, other_deg: float) -> Array:
    return np.abs((one_deg - other_deg + 180) % 360 - 180)
