"""Which recordings are of one station."""

from dataclasses import dataclass

import numpy as np

from workbench.geometry import Array, geodetic_to_ecef
from workbench.gnss.joining import of_two_receivers
from workbench.gnss.sources import Places, placed
from workbench.io.rinex.recording import Receiver, Recording

# Files of one name whose positions differ by more than this are of different stations.
_SAME_PLACE_M = 1000.0


@dataclass
class Site:
    """A station's recordings. It `is_placed` if its position is the user's."""

    receiver: Receiver
    position_m: Array
    recordings: list[Recording]
    is_placed: bool = False

    @property
    def station(self) -> str:
        """Its name, which is that of its first recording."""
        return self.receiver.station

    def names(self) -> list[str]:
        """The names that its recordings go by, its own first."""
        return list(dict.fromkeys(recording.receiver.station for recording in self.recordings))

    def distance_m(self, receiver: Receiver) -> float:
        """How far away a receiver is, as far as its file tells."""
        if receiver.position_m is None:
            return 0.0
        return float(np.linalg.norm(receiver.position_m - self.position_m))


def sites_of(recordings: list[Recording], positions: Places, notes: list[str]) -> list[Site]:
    """The recordings by station, whatever their order. One that has no position is noted."""
    sites: list[Site] = []
    for recording in sorted(recordings, key=_best_described_first):
        receiver = placed(recording.receiver, positions)
        if own := [site for site in sites if _belongs(recording, receiver, site, positions)]:
            min(own, key=lambda site: site.distance_m(receiver)).recordings.append(recording)
        elif receiver.position_m is not None:
            sites.append(Site(receiver, receiver.position_m, [recording]))
        else:
            name = receiver.station
            notes.append(
                f"Skipped {recording.source}: it gives no receiver position; under [positions] "
                f'in an event file, add "{name}" = {{ latitude = ..., longitude = ... }}; '
                f'for `workbench tec`, add --position "{name}" LATITUDE LONGITUDE'
            )
    for site in sites:
        if given := [positions[name] for name in site.names() if name in positions]:
            site.position_m, site.is_placed = geodetic_to_ecef(*given[0], 0.0), True
        if len(site.names()) > 1:
            notes.append(
                f"Read {len({recording.source for recording in site.recordings})} files at one "
                f"place as the station {site.station}, though not all of them name it"
            )
    return sites


def _best_described_first(recording: Recording) -> tuple:
    receiver = recording.receiver
    lacks = receiver.position_m is None, not receiver.has_id, not receiver.marker
    return *lacks, receiver.station, recording.source


def _belongs(recording: Recording, receiver: Receiver, site: Site, positions: Places) -> bool:
    if receiver.station == site.station:
        return receiver.station in positions or site.distance_m(receiver) < _SAME_PLACE_M
    if not receiver.may_be(site.receiver):
        return False
    # Two receivers may stand side by side, but they never record the same values.
    own = {signals.satellite: signals for signals in recording.signals}
    return not any(
        of_two_receivers(own[signals.satellite], signals)
        for other in site.recordings
        for signals in other.signals
        if signals.satellite in own
    )
