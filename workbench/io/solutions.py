"""Solutions as JSON and GeoJSON."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.io.text import decode
from workbench.io.unpack import unpack
from workbench.solution import Solution

FORMAT_VERSION = 1


def as_json(solutions: Mapping[str, Solution], header: Mapping[str, Any]) -> str:
    """The solutions by method, below the keys of `header`."""
    body = {name: solution.to_dict() for name, solution in solutions.items()}
    return json.dumps(
        {"format_version": FORMAT_VERSION, **header, "solutions": body}, indent=1, allow_nan=False
    )


def as_geojson(solutions: Mapping[str, Solution], header: Mapping[str, Any]) -> str:
    """A point that carries each solution, and a polygon for its ellipse."""
    features = []
    for solution in solutions.values():
        point = {"type": "Point", "coordinates": [solution.longitude, solution.latitude]}
        features.append({"type": "Feature", "geometry": point, "properties": solution.to_dict()})
        about = {"method": solution.method, "confidence": solution.ellipse.confidence}
        features.append({"type": "Feature", "geometry": _polygon(solution), "properties": about})
    return json.dumps(
        {
            "type": "FeatureCollection",
            "format_version": FORMAT_VERSION,
            **header,
            "features": features,
        },
        allow_nan=False,
    )


def _polygon(solution: Solution) -> dict[str, Any]:
    """The ellipse, cut at the date line as RFC 7946 asks."""
    import shapely
    from shapely.affinity import translate
    from shapely.geometry import mapping
    from shapely.geometry.polygon import orient

    latitude, longitude = solution.ellipse.outline(solution.latitude, solution.longitude)
    ring = list(zip(np.unwrap(longitude, period=360.0), latitude, strict=True))
    if abs(ring[-1][0] - ring[0][0]) > 180:  # it goes round a pole
        ring += [(ring[end][0], np.copysign(90.0, solution.latitude)) for end in (-1, 0)]
    whole, world = shapely.Polygon(ring).buffer(0), shapely.box(-180, -90, 180, 90)
    copies = [translate(whole, shift) & world for shift in (-360, 0, 360)]
    pieces = shapely.get_parts(
        shapely.union_all([copy for copy in copies if copy.area], grid_size=1e-6)
    )
    parts = [orient(piece) for piece in pieces if piece.area]
    return dict(mapping(parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)))


def load_solutions(path: Path | str) -> dict[str, Solution]:
    """Read `solutions.json` or `solutions.geojson` back, by method."""
    content = next(unpack(Path(path)))
    try:
        document = json.loads(decode(content.data))
        later = document["format_version"] > FORMAT_VERSION
        if not later:
            points = (
                f["properties"]
                for f in document.get("features", ())
                if f["geometry"]["type"] == "Point"
            )
            stored = points if "features" in document else document["solutions"].values()
            return {values["method"]: Solution.from_dict(values) for values in stored}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{content.name}: is not a whole file of solutions ({error!r}); "
            "write it again with --out"
        ) from error
    raise InputError(f"{content.name}: was written by a later workbench; upgrade this one")
