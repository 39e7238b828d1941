"""Inputs told apart by their first lines, and put together where they may be of one receiver."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import xarray as xr

from workbench.errors import InputError
from workbench.geometry import geodetic_to_ecef
from workbench.io.rinex.georinex_dataset import Loaded, with_header
from workbench.io.rinex.header import kind_of, read_header
from workbench.io.rinex.recording import Receiver
from workbench.io.tables.formats import ReadTable
from workbench.io.unpack import skipping, unpack

Observations = Path | str | xr.Dataset
Places = Mapping[str, tuple[float, float]]


@dataclass
class Batch:
    """RINEX files and Datasets that must be read together, and the names of their stations."""

    sources: list[Path | Loaded] = field(default_factory=list)
    stations: set[str] = field(default_factory=set)


@dataclass
class Inputs:
    """RINEX files and Datasets, each with its receivers, and tables. An archive may be both."""

    recorded: list[tuple[Path | Loaded, list[Receiver]]] = field(default_factory=list)
    tables: list[Path | ReadTable] = field(default_factory=list)

    def batches(self, positions: Places) -> list[Batch]:
        """The recorded inputs, split as finely as keeps each receiver's pieces together."""
        receivers = [placed(one, positions) for _, own in self.recorded for one in own]
        links = [{one.station for one in own} for _, own in self.recorded]
        links += _aliases(receivers)
        by_name: dict[str, Batch] = {}
        for names in links:
            joined = names.union(*(by_name[name].stations for name in names if name in by_name))
            by_name |= dict.fromkeys(joined, Batch(stations=joined))
        batches = []
        for source, own in self.recorded:
            batch = by_name[own[0].station]
            if not batch.sources:
                batches.append(batch)
            batch.sources.append(source)
        return batches


def placed(receiver: Receiver, positions: Places) -> Receiver:
    """A receiver with the user's position for it, if its file gives none."""
    if receiver.position_m is None and receiver.station in positions:
        return replace(receiver, position_m=geodetic_to_ecef(*positions[receiver.station], 0.0))
    return receiver


def _aliases(receivers: list[Receiver]) -> list[set[str]]:
    """Sets of names that may be one receiver's, since a file without an ID stands at its place."""
    known, aliases = [one for one in receivers if one.has_id], []
    for receiver in (one for one in receivers if not one.has_id):
        names = {other.station for other in known if receiver.may_be(other)}
        aliases.append(names | {receiver.station})
        if not names:
            known.append(receiver)
    return aliases


def sort_inputs(
    sources: Iterable[Observations | ReadTable | Loaded], orbits: Sequence[Path], notes: list[str]
) -> Inputs:
    """The inputs by kind. A file or a member that is of no use is noted, and the rest are kept."""
    given = [Path(source) if isinstance(source, str) else source for source in sources]
    paths = [source for source in (*given, *orbits) if isinstance(source, Path)]
    folders = list(dict.fromkeys([Path(), *(path.parent for path in paths)]))
    inputs = Inputs()
    for source in given:
        if isinstance(source, ReadTable):  # as a scan has them
            inputs.tables.append(source)
        elif isinstance(source, xr.Dataset | Loaded):
            loaded = source if isinstance(source, Loaded) else with_header(source, folders)
            inputs.recorded.append((loaded, [loaded.receiver()]))
        else:
            _sort_file(Path(source), inputs, notes)
    return inputs


def _sort_file(path: Path, inputs: Inputs, notes: list[str]) -> None:
    receivers, has_tables = [], False
    for head in unpack(path, head_only=True, notes=notes):
        with skipping(head.name, notes):
            kind = kind_of(head.data)
            if kind == "observations":
                receivers.append(read_header(head, whole=False)[0].receiver(head.name))
            elif kind == "web page":
                raise InputError(f"{head.name}: is a web page, perhaps a login; download it again")
            elif kind in ("navigation", "sp3"):
                raise InputError(
                    f"{head.name}: holds orbits; list it under `orbits`, or after --orbits"
                )
            else:
                has_tables = True
    if receivers:
        inputs.recorded.append((path, receivers))
    if has_tables:
        inputs.tables.append(path)
