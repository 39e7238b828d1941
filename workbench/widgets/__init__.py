"""Live widgets for JupyterLab. Each has `values`, `set(...)`, `status`, `error` and `figure`."""

from workbench.widgets.filtering import FilterPanel
from workbench.widgets.fit import FitPanel
from workbench.widgets.maps import MapPanel
from workbench.widgets.measured import MeasuredPanel
from workbench.widgets.model import ModelPanel
from workbench.widgets.nearfield import NearFieldPanel
from workbench.widgets.picking import PickPanel
from workbench.widgets.simulation import SimulationPanel
from workbench.widgets.waveform import WaveformPanel

__all__ = [
    "FilterPanel",
    "FitPanel",
    "MapPanel",
    "MeasuredPanel",
    "ModelPanel",
    "NearFieldPanel",
    "PickPanel",
    "SimulationPanel",
    "WaveformPanel",
]
