"""Live widgets for JupyterLab. Each has `values`, `set(...)`, `status`, `error` and `figure`."""

from workbench.widgets.filtering import FilterPanel
from workbench.widgets.fit import FitPanel
from workbench.widgets.maps import MapPanel
from workbench.widgets.nearfield import NearFieldPanel
from workbench.widgets.picking import PickPanel
from workbench.widgets.simulation import SimulationPanel

__all__ = ["FilterPanel", "FitPanel", "MapPanel", "NearFieldPanel", "PickPanel", "SimulationPanel"]
