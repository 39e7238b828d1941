"""Whether some lines stand out from their own noise, whatever their shapes."""

from dataclasses import replace

import numpy as np
import xarray as xr

from workbench.settings import PickSettings, Settings
from workbench.signals.response import responses

# The signal-to-noise ratio that is enough on one line, on each of two, and so on. They were set
# on the detector's quiet days, of which they pass about 1 in 100.
_ENOUGH = np.array([25.0, 16.0, 12.0, 10.0, 9.0, 8.0])
# Among more lines than these, some stand out by chance, so the ratios grow by this power.
_USUAL_LINES, _GROWTH = 40, 0.2


def standing_out(series: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> list[str]:
    """The lines that do, the clearest first, or none. A lone step, like a slip, does not count."""
    if not series.sizes["line"]:
        return []
    usual = replace(settings, picking=replace(settings.picking, threshold=PickSettings.threshold))
    snr = np.array([0.0 if one.fault else one.snr for one in responses(series, origin_time, usual)])
    order = np.argsort(-snr)
    enough = _ENOUGH[: len(snr)] * max(len(snr) / _USUAL_LINES, 1) ** _GROWTH
    passed = enough[snr[order[: len(enough)]] >= enough]
    if not len(passed):
        return []
    return series["line"].values[order[snr[order] >= passed.min()]].tolist()
