"""Write coastlines.npz from land-50m.json of the npm package world-atlas 2.0.2.

Usage: python data/make_coastlines.py land-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

topology = json.loads(Path(sys.argv[1]).read_text())
scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
rings = [
    np.concatenate([arcs[index] if index >= 0 else arcs[~index][::-1] for index in ring])
    for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]
    for ring in polygon
]
hundredths = np.round(100 * np.concatenate(rings)).astype(np.int32)
np.savez_compressed(
    Path(__file__).with_name("coastlines.npz"),
    steps=np.diff(hundredths, axis=0, prepend=0).T,
    ends=np.cumsum([len(ring) for ring in rings]),
)
