"""RINEX observations as text that tests can cut, edit and pack."""

import bz2
import gzip
import io
import re
import tarfile
import warnings
import zipfile
from itertools import pairwise

import georinex
import hatanaka
import numpy as np

_EPOCH = re.compile(r"^(?=> \d{4} |[ \d]{3}( [ \d]\d){4}[ \d]{3}\.\d{7}  [01])", re.MULTILINE)


def split(text):
    """A file's header, and the text of each of its epochs."""
    starts = [match.start() for match in _EPOCH.finditer(text, text.index("END OF HEADER"))]
    header = re.sub(r".*TIME OF LAST OBS.*\n", "", text[: starts[0]])
    return header, [text[a:b] for a, b in zip(starts, [*starts[1:], None], strict=True)]


def without_marker(header):
    return re.sub(r".{60}(?=MARKER NAME)", " " * 60, header)


def load(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return georinex.load(path, **{"useindicators": True} | options)


def archive(path, members):
    """Write members, by name, as a zip or a tar file."""
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
            for name, data in members.items():
                packed.writestr(name, data)
        return path
    with tarfile.open(path, "w") as packed:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            packed.addfile(entry, io.BytesIO(data))
    return path


def random_cuts(count, random):
    """Slices that together hold every epoch. They overlap, and some are thinned."""
    edges = [0, *np.sort(random.choice(np.arange(1, count), random.integers(1, 6), False)), count]
    cuts = []
    for first, end in pairwise(edges):
        end = min(end + random.choice([0, 0, 1, 7]), count)
        stride = min(random.choice([1, 1, 1, 2]), end - first)
        cuts += [slice(first + offset, end, stride) for offset in range(stride)]
    for _ in range(random.integers(0, 3)):
        cuts.append(slice(random.integers(count // 2), None, random.choice([2, 4, 15])))
    return cuts


def scatter(text, folder, random, most_loaded_epochs):
    """A recording in random pieces, as a shuffled list of paths and Datasets."""
    header, epochs = split(text)
    sources, members = [], {}
    for index, cut in enumerate(random_cuts(len(epochs), random)):
        # One piece keeps the marker, or nothing would tell the station's name.
        own = without_marker(header) if index and random.random() < 0.4 else header
        data, name = (own + "".join(epochs[cut])).encode(), f"part {random.integers(10**9)}.obs"
        form = random.choice(["file", "member", "dataset"])
        if form == "dataset" and 1 < len(epochs[cut]) <= most_loaded_epochs:
            (folder / name).write_bytes(data)
            dataset = load(folder / name)
            if not index or random.random() < 0.5:  # else its header is not found
                dataset.attrs["filename"] = str(folder / name)
            sources.append(dataset)
            continue
        data = random.choice([bytes, gzip.compress, bz2.compress, hatanaka.compress])(data)
        if form == "member":
            members[name] = data
        else:
            (folder / name).write_bytes(data)
            sources.append(folder / name)
    if members:
        members["empty.obs"] = header.encode()
        shuffled = {name: members[name] for name in random.permutation(list(members))}
        sources.append(archive(folder / random.choice(["all.zip", "all.tar"]), shuffled))
    return [sources[index] for index in random.permutation(len(sources))]
