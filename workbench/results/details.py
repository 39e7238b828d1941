"""The arrays behind a result's figures that no other file holds, as one Dataset."""

from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from workbench.locate.detection.evidence import Evidence
from workbench.locate.detection.matched import Match
from workbench.pipeline.result import Result

_JOIN = "__"  # between the name of a part and that of its variable or dimension
_SEARCHES = "quiet", "other_hours"


def details_of(result: Result) -> xr.Dataset:
    """The detector's evidence, the explanations, and each method's front and misfit surface."""
    parts: dict[str, xr.Dataset] = {}
    if evidence := result.detection.evidence:
        numbers = asdict(evidence.match) | {"middle": ("coordinate", list(evidence.middle))}
        numbers |= {name: (f"{name}_search", getattr(evidence, name)) for name in _SEARCHES}
        parts |= {"match": xr.Dataset(numbers), "matched": evidence.lines}
    if result.cause and result.cause.fitted is not None:
        parts["explanations"] = result.cause.fitted
    for method, solution in result.solutions.items():
        for name in ("front", "surface"):
            if (values := getattr(solution, name)) is not None:
                parts[_part_name(method, name)] = values.to_dataset(name=name)
    renamed = (
        part.rename({name: f"{title}{_JOIN}{name}" for name in {*part.variables, *part.dims}})
        for title, part in parts.items()
    )
    return xr.merge(renamed, combine_attrs="drop_conflicts").drop_attrs(deep=False)


def with_details(result: Result, details: xr.Dataset) -> Result:
    """The inverse: a result that was read without them, made whole."""

    def part(title: str) -> xr.Dataset:
        prefix = title + _JOIN
        own = details.drop_vars([n for n in details.variables if not str(n).startswith(prefix)])
        return own.rename({n: str(n).removeprefix(prefix) for n in {*own.variables, *own.dims}})

    detection, cause, solutions = result.detection, result.cause, dict(result.solutions)
    if numbers := part("match"):
        match = Match(**{str(n): numbers[n].item() for n in numbers if numbers[n].ndim == 0})
        quiet, other_hours = (np.asarray(numbers[name]) for name in _SEARCHES)
        latitude, longitude = numbers["middle"].values.tolist()
        evidence = Evidence(match, part("matched"), quiet, other_hours, (latitude, longitude))
        detection = replace(detection, evidence=evidence)
    if cause and (fitted := part("explanations")):
        cause = replace(cause, fitted=fitted)
    for method, solution in solutions.items():
        front, surface = (part(_part_name(method, name)).get(name) for name in ("front", "surface"))
        solutions[method] = replace(solution, front=front, surface=surface)
    return replace(result, detection=detection, cause=cause, solutions=solutions)


def _part_name(method: str, name: str) -> str:
    return f"{method.replace('-', '_')}_{name}"
