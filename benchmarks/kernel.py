"""The compiled line integral beside the plain one, and the memory of a growing search."""

import tracemalloc

import numpy as np
from common import seconds
from scipy import sparse

import workbench as wb
from workbench.locate.paper.simulation import misfit_surface, search_axes
from workbench.locate.paper.simulator import Simulator
from workbench.model.kernels.table_kernel import sum_rows

event = wb.open_event("sumatra-2000")
series = wb.event_series(event)
simulator = Simulator(series, series["line"].values, event.origin_time, event.settings, wb.Medium())
model, axes = simulator.model, search_axes(event.epicenter, event.settings.search)
latitudes, longitudes = np.reshape(np.meshgrid(axes["latitude"], axes["longitude"]), (2, -1))
waves = [wb.Wave(speed) for speed in axes["speed_m_s"]]
sample = [(index, index % len(waves)) for index in range(0, len(latitudes), 53)]


def plain():
    return [model.reference(wb.Source(latitudes[i], longitudes[i]), [waves[j]]) for i, j in sample]


def compiled():
    return model.candidates(latitudes, longitudes, waves)


fast = compiled()
error = max(
    np.abs(fast[:, :, i, j] - tec).max() / np.abs(tec).max()
    for (i, j), tec in zip(sample, plain(), strict=True)
)
plain_rate, compiled_rate = (
    len(sample) / seconds(plain),
    len(latitudes) * len(waves) / seconds(compiled),
)
print("Line integral: {} lines × {} times × {} nodes".format(*model.length.shape))
print(
    f"  NumPy {plain_rate:,.0f} candidates/s, compiled {compiled_rate:,.0f}: "
    f"{compiled_rate / plain_rate:.0f} times"
)
print(f"  largest difference {error:.3%} of the peak")
for step_deg in (0.1, 0.03):
    axes = search_axes(event.epicenter, event.with_settings(step_deg=step_deg).settings.search)
    tracemalloc.start()
    elapsed_s = seconds(
        lambda axes=axes: misfit_surface(simulator, np.full(9, 900.0), waves[0], axes), 1
    )
    count, peak_mb = (
        np.prod([len(axis) for axis in axes.values()]),
        tracemalloc.get_traced_memory()[1] / 1e6,
    )
    tracemalloc.stop()
    print(f"  whole search of {count:,} candidates: {elapsed_s:.1f} s, {peak_mb:.0f} MB")

# One step of a descent sums 17 faults of 128 near rows each, out of the table of patches.
random = np.random.default_rng(0)
rows, weights = random.random((28, 8464, 64), np.float32), random.random((17, 128), np.float32)
chosen, flat = random.integers(0, 200, weights.shape), np.hstack(list(rows[..., :53]))


def by_scipy():
    firsts = weights.shape[1] * np.arange(len(weights) + 1)
    return sparse.csr_array((weights.ravel(), chosen.ravel(), firsts), (17, len(flat))) @ flat


ratio = seconds(by_scipy, 99) / seconds(lambda: sum_rows(rows, chosen, weights), 99)
print(f"Summing faults from patches: {ratio:.1f} times as fast as SciPy's sparse product")
