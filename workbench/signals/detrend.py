"""The paper's filter, which turns TEC, I(t), into its disturbance, ΔI(t)."""

import numpy as np
from scipy.ndimage import correlate1d

from workbench.geometry import Array


def detrend(values: Array, step_s: float, window_s: float) -> Array:
    """Remove, along the last axis, the straight line that best fits a window around each sample.

    Away from the ends, that line's middle is the running mean.

    >>> bool(np.allclose(detrend(5.0 + 2.0 * np.arange(20), 30.0, 300.0), 0.0))
    True
    """
    if values.shape[-1] < 3:  # a line fits them exactly
        return 0 * values
    half_samples = window_s / step_s / 2
    reach = int(np.ceil(half_samples))
    x = np.arange(-reach, reach + 1)
    # A sample on the window's edge counts by the part of it that lies inside.
    weight = np.clip(half_samples + 0.5 - np.abs(x), 0, 1)

    def window_sum(of: Array, times: Array | float) -> Array:
        return correlate1d(of, weight * times, mode="constant")

    # Least squares for y = level + slope × x, with x = 0 at the window's own sample.
    present = np.ones(values.shape[-1])
    count = window_sum(present, 1.0)
    sum_x, sum_xx = window_sum(present, x), window_sum(present, x**2)
    sum_y, sum_xy = window_sum(values, 1.0), window_sum(values, x)
    level = (sum_xx * sum_y - sum_x * sum_xy) / (count * sum_xx - sum_x**2)
    return values - level
