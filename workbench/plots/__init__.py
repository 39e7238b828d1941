"""Figures. Each is a matplotlib Figure that shows itself in a notebook and has `save(path)`."""

from workbench.plots.causes import plot_causes
from workbench.plots.detection import plot_detection, plot_matched_stack, plot_scan
from workbench.plots.maps import plot_misfit, plot_solutions, plot_vertical_tec
from workbench.plots.measured import animate_measured_tec, plot_measured_tec
from workbench.plots.traces import plot_phased_sum, plot_series
from workbench.plots.travel_time import plot_record_section, plot_travel_time
from workbench.plots.waveform import plot_fitted_series, plot_probability

__all__ = [
    "animate_measured_tec",
    "plot_causes",
    "plot_detection",
    "plot_fitted_series",
    "plot_matched_stack",
    "plot_measured_tec",
    "plot_misfit",
    "plot_phased_sum",
    "plot_probability",
    "plot_record_section",
    "plot_scan",
    "plot_series",
    "plot_solutions",
    "plot_travel_time",
    "plot_vertical_tec",
]
