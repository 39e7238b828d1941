"""Locate the source of an ionospheric disturbance from GNSS total electron content.

The public names are those in `__all__` here, in `workbench.plots` and in `workbench.widgets`.
Each is imported on first use, which keeps the command line quick.
"""

from importlib import import_module
from typing import Any

import workbench.edits  # noqa: F401  It notes the state of the code before any of it is loaded.

__all__ = [
    "Candidate",
    "Cause",
    "Detection",
    "Ellipse",
    "Event",
    "Fault",
    "ForwardModel",
    "InputError",
    "Ionosphere",
    "Likelihood",
    "Medium",
    "ModelFit",
    "OtherPeak",
    "Result",
    "Rupture",
    "Scan",
    "Settings",
    "Sights",
    "Solution",
    "Source",
    "Uplift",
    "Wave",
    "distance_km",
    "event_picks",
    "event_series",
    "far_field_radius",
    "fetch",
    "fit_model",
    "load_picks",
    "load_result",
    "load_series",
    "load_solutions",
    "locate_event",
    "near_field_test",
    "new_event",
    "open_event",
    "phased_sum",
    "plane_front",
    "read_series",
    "relative_to_reference",
    "save_picks",
    "save_result",
    "save_scan",
    "save_series",
    "scan",
    "simulate",
    "simultaneous_stir",
    "solve",
    "synthetic_event",
]

_HOMES = {
    "cause": ["Cause"],
    "errors": ["InputError"],
    "examples.synthetic": ["synthetic_event"],
    "geometry": ["distance_km"],
    "gnss.series": ["read_series"],
    "io.archives.catalogue": ["new_event"],
    "io.archives.fetch": ["fetch"],
    "io.event": ["Event"],
    "io.solutions": ["load_solutions"],
    "io.tables.picks": ["load_picks", "save_picks"],
    "io.tables.series": ["load_series", "save_series"],
    "locate.detection": ["Detection"],
    "locate.likelihood": ["Likelihood"],
    "locate.model_fit": ["ModelFit", "fit_model"],
    "locate.nearfield": ["far_field_radius", "near_field_test"],
    "model.added.rivals": ["plane_front", "simultaneous_stir"],
    "model.added.simulate": ["simulate"],
    "model.added.sources": ["Fault", "Uplift"],
    "model.paper.forward": ["ForwardModel"],
    "model.paper.ionosphere": ["Ionosphere"],
    "model.paper.medium": ["Medium"],
    "model.paper.wave": ["Source", "Wave"],
    "model.sights": ["Sights"],
    "pipeline.methods": ["solve"],
    "pipeline.reading": ["event_picks", "event_series", "open_event"],
    "pipeline.result": ["Result"],
    "pipeline.run": ["locate_event"],
    "results.loading": ["load_result"],
    "results.saving": ["save_result"],
    "results.scan_files": ["save_scan"],
    "scanning.result": ["Candidate", "OtherPeak", "Scan"],
    "scanning.run": ["scan"],
    "settings": ["Settings"],
    "signals.delays": ["relative_to_reference"],
    "signals.stack": ["phased_sum"],
    "solution": ["Ellipse", "Rupture", "Solution"],
}


def __getattr__(name: str) -> Any:
    if name in ("plots", "widgets"):
        return import_module(f"workbench.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"workbench.{module}"), name)
    raise AttributeError(f"module 'workbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "plots", "widgets"]
