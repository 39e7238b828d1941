"""What each line adds to a match, and the lines stacked on its wave."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.geometry import Array
from workbench.locate.detection.matched import Match, MatchedFilter, octave_filters
from workbench.locate.detection.templates import STEP_S, TIMES_S


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a verdict rests on.

    `lines` has the `measured` and the `modelled` series of the best `match`, in units of each
    line's rms, and each line's own `z`. `quiet` is the statistic of real quiet half hours, and
    `other_hours` that of the event's own files; both are for a search as large as this one.
    `middle` is where the lines point, whatever the epicenter.
    """

    match: Match
    lines: xr.Dataset
    quiet: Array
    other_hours: Array
    middle: tuple[float, float]

    def stack(self) -> xr.Dataset:
        """The lines' weighted mean, each moved and signed so that its model fits the strongest's.

        The model alone sets the shifts, signs and weights, so the data cannot line themselves up.
        """
        modelled = self.lines["modelled"].fillna(0.0).values
        strongest, count = modelled[np.argmax(np.sum(modelled**2, axis=1))], len(TIMES_S)
        series = np.stack([self.lines["measured"].values, modelled], axis=1)
        total, squares = np.zeros((2, count)), np.finfo(float).tiny
        for both in np.pad(np.nan_to_num(series), ((0, 0), (0, 0), (count, count))):
            fits = np.correlate(both[1], strongest)
            first = int(np.argmax(np.abs(fits)))
            weight = fits[first] / (strongest @ strongest + np.finfo(float).tiny)
            total += weight * both[:, first : first + count]
            squares += weight**2
        measured, model = total / squares
        variables = {"measured": ("time_s", measured), "modelled": ("time_s", model)}
        return xr.Dataset(variables, {"time_s": self.lines["time_s"]})


def matched_lines(matched: MatchedFilter, match: Match) -> xr.Dataset:
    """The lines that a match's wave reaches, those that it expects most of first."""
    place, start = (
        np.transpose([match.place]),
        round((match.start_s - matched.starts_s[0]) / STEP_S),
    )
    lines = [line for line in range(len(matched.lines)) if len(matched.heard(line, place))]
    tec = np.array([matched.templates.tec(line, *place)[:, 0, match.variant] for line in lines])
    root = np.sqrt(matched.weight[lines, :, start])
    measured = root * matched.measured[lines, :, start]
    modelled = root * np.einsum("otu,lu->lot", octave_filters()[0], tec)
    cross, square = (np.sum(modelled * other, axis=(1, 2)) for other in (measured, modelled))
    square += np.finfo(float).tiny
    amplitude = matched.share[lines] @ cross / (matched.share[lines] @ square)
    gap = np.where(root.any(axis=1), 0.0, np.nan)
    dims = "line", "time_s"
    variables = {
        "measured": (dims, gap + measured.sum(axis=1)),
        "modelled": (dims, gap + amplitude * modelled.sum(axis=1)),
        "z": ("line", np.sign(amplitude) * cross / np.sqrt(square)),
    }
    coordinates = {"line": matched.lines[lines], "time_s": match.start_s + TIMES_S}
    return xr.Dataset(variables, coordinates).isel(line=np.argsort(-square))
