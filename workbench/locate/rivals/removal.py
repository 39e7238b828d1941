"""Series with a rival taken out, so that an earthquake under it can show."""

import numpy as np
import xarray as xr

from workbench.geometry import Array
from workbench.locate.rivals.rival import RivalFit
from workbench.model.added.rivals import shell_of
from workbench.model.sights import Sights
from workbench.signals.filters import bridged_steps, sound_steps

_BEFORE_S = 240.0  # a stir may begin this long before its fitted rise
_RISES = 4.0
_FAINT_SHARE = 0.01  # of the best line's energy; a fainter line's factor would fit its noise


def without_model(series: xr.Dataset, fit: RivalFit) -> xr.Dataset:
    """The series less a rival's fitted TEC, at each line's own best size."""
    tec = fit.rival.model(_sights(series, fit), fit.values)
    return _less(series, np.diff(tec, prepend=tec[:, :1]))


def without_stir(series: xr.Dataset, fit: RivalFit) -> xr.Dataset:
    """The series less what its lines have in common, from the start of a fitted stir on.

    A flare's course has more detail than any model of it, so the lines' median stands for it. An
    earthquake's wave comes to each line at another time, and hardly moves a median.
    """
    if fit.rival.own_signs:  # its lines have no median
        return without_model(series, fit)
    sights, values = _sights(series, fit), fit.values
    stirred = np.abs(fit.rival.model(sights, values)).max(axis=1) > 0
    slant = shell_of(sights).slant ** values.get("slant_power", 1.0)
    steps = _steps(series)
    voting = stirred & np.isin(sights.names, fit.rival.lines.sights.names)
    sound = np.pad(sound_steps(series["arc"].values), ((0, 0), (1, 0)))
    common = np.ma.median(np.ma.array(steps / slant, mask=~sound)[voting], axis=0).filled(0)
    begun_s = fit.time_s - _RISES * np.exp(values.get("log_rise_s", 4.0)) - _BEFORE_S
    return _less(series, stirred[:, None] * slant * common * (sights.time_s > begun_s))


def _sights(series: xr.Dataset, fit: RivalFit) -> Sights:
    sights = Sights.from_series(series, fit.rival.lines.event.origin_time)
    return sights.at(sights.time_s)  # through the gaps


def _steps(series: xr.Dataset) -> Array:
    """From sample to sample (line, time), less each line's usual one."""
    steps = np.array(list(map(bridged_steps, series["tec"].values, series["arc"].values)))
    return steps - np.median(steps, axis=1, keepdims=True)


def _less(series: xr.Dataset, modelled: Array) -> xr.Dataset:
    """The series less some steps (line, time), each line's times the factor that fits it best."""
    sound = np.pad(sound_steps(series["arc"].values), ((0, 0), (1, 0)))
    level = np.sum(modelled * sound, axis=1, keepdims=True) / np.maximum(sound.sum(1), 1)[:, None]
    shape = (modelled - level) * sound  # a line's own slope is no part of the rival
    cross, square = np.sum(shape * _steps(series), axis=1), np.sum(shape**2, axis=1)
    floor = _FAINT_SHARE * square.max() + np.finfo(float).tiny
    factor = (cross + floor * cross.sum() / (square.sum() + floor)) / (square + floor)
    return series.assign(tec=series["tec"] - factor[:, None] * np.cumsum(modelled, axis=1))
