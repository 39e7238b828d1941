"""Solutions as JSON and GeoJSON."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.io.netcdf import read_netcdf, write_netcdf
from workbench.io.paths import user_path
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
    """A point that carries each solution, a polygon for its ellipse, and a line for any rupture."""
    features = []
    for solution in solutions.values():
        point = {"type": "Point", "coordinates": [solution.longitude, solution.latitude]}
        features.append({"type": "Feature", "geometry": point, "properties": solution.to_dict()})
        about = {"method": solution.method, "confidence": solution.ellipse.confidence}
        features.append({"type": "Feature", "geometry": _polygon(solution), "properties": about})
        for rupture in filter(None, (solution.rupture, solution.rival_rupture)):
            about = {"method": solution.method, **asdict(rupture)}
            about["is_rival"] = rupture is solution.rival_rupture
            features.append(
                {"type": "Feature", "geometry": _line(rupture.ends), "properties": about}
            )
    return json.dumps(
        {
            "type": "FeatureCollection",
            "format_version": FORMAT_VERSION,
            **header,
            "features": features,
        },
        allow_nan=False,
    )


def _line(ends: Sequence[tuple[float, float]]) -> dict[str, Any]:
    """The line between two places, cut at the date line as RFC 7946 asks."""
    (y0, x0), (y1, x1) = ends
    if abs(x1 - x0) <= 180:
        return {"type": "LineString", "coordinates": [[x0, y0], [x1, y1]]}
    edge = float(np.copysign(180.0, x0))
    y = y0 + (y1 - y0) * (edge - x0) / (x1 + 2 * edge - x0)
    return {
        "type": "MultiLineString",
        "coordinates": [[[x0, y0], [edge, y]], [[-edge, y], [x1, y1]]],
    }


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


def save_arrays(solution: Solution, path: Path) -> None:
    """Write a solution's map, its fitted and measured series and its front, as NetCDF."""
    assert solution.fitted is not None
    arrays = solution.fitted.assign(probability=solution.probability, front=solution.front)
    write_netcdf(path, arrays.assign_attrs(method=solution.method, place=solution.place))


def _with_arrays(solutions: dict[str, Solution], path: Path) -> dict[str, Solution]:
    """The solutions, with what `save_arrays` wrote of one of them."""
    arrays = read_netcdf(next(unpack(path)))
    solution = solutions.get(arrays.attrs.get("method", ""))
    # Earlier releases called it `source`, which in CF's conventions is text.
    place = arrays.attrs.get("place", arrays.attrs.get("source", ()))
    if solution is None or tuple(np.ravel(place)) != solution.place:
        raise InputError(
            f"{path.name}: is not of these solutions; write both again with --out, or delete it"
        )
    fitted = arrays.drop_dims(["y", "x", "ground_km"]).drop_attrs(deep=False)
    whole = replace(
        solution, probability=arrays["probability"], fitted=fitted, front=arrays["front"]
    )
    return solutions | {solution.method: whole}


def load_solutions(path: Path | str) -> dict[str, Solution]:
    """Read `solutions.json` or `solutions.geojson` back, by method.

    The map and the series of `waveform` come too, if their file still lies beside it.
    """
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
            solutions = {values["method"]: Solution.from_dict(values) for values in stored}
            arrays = user_path(path).parent / Path(document.get("arrays", "")).name
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{content.name}: is not a whole file of solutions ({error!r}); "
            "write it again with --out"
        ) from error
    if later:
        raise InputError(f"{content.name}: was written by a later workbench; upgrade this one")
    return _with_arrays(solutions, arrays) if arrays.is_file() else solutions
