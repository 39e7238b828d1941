"""Meridians and parallels, named where they cross the frame. cartopy's own take far longer."""

from typing import Any

import numpy as np

from workbench.geometry import Array, distance_km, from_local, to_local, wrap_longitude

_STEPS_DEG = (1, 2, 5, 10, 20)
_WIDEST_DEG = 30
_SAMPLES = 201
_NAME_EM = 4.0  # the room that a name such as 170°W takes


def draw_graticule(
    axes: Any, middle: tuple[float, float], radius_km: float, side_em: float
) -> None:
    """On axes in metres from `middle`, which are `side_em` times as wide as the text's size."""
    apart_km = 2 * radius_km * _NAME_EM / np.clip(side_em, 1.2 * _NAME_EM, 40)
    least_deg = 1.3 * apart_km / 111
    step_deg = next((step for step in _STEPS_DEG if step > least_deg), _WIDEST_DEG)
    wide_enough = [s for s in _STEPS_DEG if s * np.cos(np.radians(middle[0])) > 0.7 * step_deg]
    polar = distance_km(abs(middle[0]), 0, 90, 0) < 1.5 * radius_km
    across_deg = wide_enough[0] if wide_enough and not polar else _WIDEST_DEG

    edge_km = np.linspace(-radius_km, radius_km, _SAMPLES)
    latitude, longitude = from_local(edge_km[::5], edge_km[::5, None], *middle)
    longitude = middle[1] + wrap_longitude(longitude - middle[1])
    parallels, along = _multiples(latitude, step_deg, 90.0)
    meridians, around = _multiples(longitude, across_deg, np.inf)
    for latitude, longitude in ((along, meridians[:, None]), (parallels[:, None], around)):
        x_m, y_m = (
            1e3 * np.pad(km, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            for km in to_local(latitude, longitude, *middle)
        )
        axes.plot(x_m, y_m, ":", lw=0.4, color="0.6", zorder=1.55, in_layout=False)

    bottom = np.unwrap(from_local(edge_km, -radius_km, *middle)[1], period=360)
    left = from_local(-radius_km, edge_km, *middle)[0]
    for axis, values, step, sides in (
        (axes.xaxis, bottom, across_deg, "EW"),
        (axes.yaxis, left, step_deg, "NS"),
    ):
        crossings = _crossings(edge_km, values, step, apart_km)
        axis.set_visible(True)
        axis.set_ticks([1e3 * km for km, _ in crossings], [_name(v, sides) for _, v in crossings])
    axes.tick_params(length=0, labelsize="small", pad=4)


def _multiples(values: Array, step: int, limit: float) -> tuple[Array, Array]:
    """The multiples of a step that span some values, and close samples of that span."""
    low, high = np.floor(values.min() / step), np.ceil(values.max() / step)
    ends = np.clip([step * low, step * high], -limit, limit)
    multiples = step * np.arange(low, high + 1)
    return multiples[np.abs(multiples) < limit], np.linspace(ends[0], ends[1], _SAMPLES)


def _crossings(
    edge_km: Array, values: Array, step: int, apart_km: float
) -> list[tuple[float, float]]:
    """Where values pass a multiple of the step, and which; not so close that names would touch."""
    passed, found = step * np.floor(values / step), list[tuple[float, float]]()
    for index in np.flatnonzero(np.diff(passed)):
        value, (before, after) = passed[index : index + 2].max(), values[index : index + 2]
        km = edge_km[index] + (edge_km[1] - edge_km[0]) * (value - before) / (after - before)
        if not found or km - found[-1][0] > apart_km:
            found.append((km, value))
    return found


def _name(value_deg: float, sides: str) -> str:
    """
    >>> _name(-30, "NS"), _name(190, "EW"), _name(180, "EW")
    ('30°S', '170°W', '180°')
    """
    degrees = round(float(wrap_longitude(value_deg)))
    return f"{abs(degrees)}°{sides[degrees < 0] if degrees % 180 else ''}"
