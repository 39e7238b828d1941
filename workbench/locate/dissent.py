"""Whether the other methods agree on a place that the preferred one rules out."""

from collections.abc import Mapping
from itertools import combinations

from workbench.geometry import distance_km, to_local
from workbench.solution import Solution

# Two places agree within this distance, and within this share of their way to the preferred one.
_AGREE_KM, _AGREE_SHARE = 100.0, 0.5
_LEAST_APART_KM = 120.0
_TWINS = {"space-time", "space-time-exact"}  # they fit the same picks in much the same way


def dissent(solutions: Mapping[str, Solution], preferred: str) -> list[str]:
    """A doubt that names those methods, if there are any."""
    best = solutions[preferred]
    away_km = {name: float(distance_km(*s.place, *best.place)) for name, s in solutions.items()}
    ruled_out = [
        name
        for name, other in solutions.items()
        if away_km[name] > _LEAST_APART_KM
        and not best.ellipse.holds(*map(float, to_local(*other.place, *best.place)))
    ]
    agreeing: set[str] = set()
    for one, other in combinations(ruled_out, 2):
        within_km = min(_AGREE_KM, _AGREE_SHARE * min(away_km[one], away_km[other]))
        apart_km = distance_km(*solutions[one].place, *solutions[other].place)
        if {one, other} != _TWINS and apart_km < within_km:
            agreeing |= {one, other}
    if not agreeing:
        return []
    *others, last = (name for name in ruled_out if name in agreeing)
    return [
        f"The methods {', '.join(others)} and {last} agree on another place, some "
        f"{min(away_km[name] for name in agreeing):,.0f} km away; the wave may be of a kind that "
        f"{preferred} does not model. Look at the fitted series and the record section."
    ]
