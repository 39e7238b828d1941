"""Figures. Each is a matplotlib Figure that shows itself in a notebook and has `save(path)`."""

from workbench.plots.maps import plot_misfit, plot_solutions, plot_vertical_tec
from workbench.plots.traces import plot_phased_sum, plot_record_section, plot_series
from workbench.plots.waveform import plot_fitted_series, plot_probability

__all__ = [
    "plot_fitted_series",
    "plot_misfit",
    "plot_phased_sum",
    "plot_probability",
    "plot_record_section",
    "plot_series",
    "plot_solutions",
    "plot_vertical_tec",
]
