"""The Sun's activity, which sets the thermosphere's temperature and so its speed of sound."""

from functools import cache

import numpy as np

from workbench.geometry import Array
from workbench.io.bundled import bundled
from workbench.settings import ModelSettings


def f107_sfu(model: ModelSettings, time: np.datetime64) -> float:
    """F10.7 as the settings give it, or else the shipped table's 81-day mean around that month.

    >>> f107_sfu(ModelSettings(), np.datetime64("2008-12-15"))
    69.0
    >>> f107_sfu(ModelSettings(), np.datetime64("2100-01-01"))
    130.0
    """
    if not model.tabled_f107 or model.f107_sfu != ModelSettings.f107_sfu:
        return model.f107_sfu
    months, values_sfu = _table()
    found = values_sfu[months == time.astype("datetime64[M]")]
    return float(found[0]) if len(found) else model.f107_sfu


@cache
def _table() -> tuple[Array, Array]:
    lines = bundled("data/f107.txt").read_text(encoding="utf-8").splitlines()
    rows = [line.split() for line in lines if not line.startswith("#")]
    values_sfu = np.array([value for row in rows for value in row[1:]], dtype=float)
    return np.datetime64(rows[0][0], "M") + np.arange(len(values_sfu)), values_sfu
