"""A paragraph on the methods of one run, for a paper, with its references."""

from importlib import metadata
from typing import NamedTuple

import numpy as np
import xarray as xr

from workbench.cause import EXPLANATIONS, Cause
from workbench.io.event import Event
from workbench.locate.detection.verdict import Detection
from workbench.model.added.solar import f107_sfu
from workbench.settings import SeriesSettings
from workbench.signals.filters import interval_s
from workbench.solution import Solution

# By the words with which the paragraph cites them.
_REFERENCES = {
    "Afraimovich et al., 2002": "Afraimovich, E. L., Kiryushkin, V. V., and Perevalova, N. P. "
    "(2002). Determination of the characteristics of ionospheric perturbations in the near-field "
    "region of an earthquake epicenter. Journal of Communications Technology and Electronics, "
    "47(7), 739-747.",
    "IAGA, 2024": "International Association of Geomagnetism and Aeronomy (2024). IGRF-14. Zenodo. "
    "doi:10.5281/zenodo.14012302",
    "Picone et al., 2002": "Picone, J. M., Hedin, A. E., Drob, D. P., and Aikin, A. C. (2002). "
    "NRLMSISE-00 empirical model of the atmosphere: Statistical comparisons and scientific issues. "
    "Journal of Geophysical Research, 107(A12), 1468. doi:10.1029/2002JA009430",
}
_FIELD = "the geomagnetic field of IGRF-14 (IAGA, 2024)"
_SYSTEMS = {"G": "GPS", "R": "GLONASS", "E": "Galileo", "C": "BeiDou", "J": "QZSS"}
_WAVES = {
    "full-wave": "the full acoustic-gravity wave of a patch of moving ground",
    "n-wave": "an N-wave on refracted rays",
    "packet": "the spherical wave packet of the paper",
}
_ON_PICKS = {
    "space-time": "the space-time method, which fits a spherical front in the paper's "
    "approximation to the times of the maxima",
    "space-time-exact": "the space-time method, which fits an exact spherical front to the times "
    "of the maxima",
    "simulation": "the simulation method, which matches the maxima of synthetic series to the "
    "picked ones",
    "arrival": "a fit of a spreading front to the picked arrivals",
}


class MethodsText(NamedTuple):
    """The `paragraph`, and the `references` that it cites."""

    paragraph: str
    references: list[str]


def version_of(package: str) -> str:
    """That of an installed package."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "(not installed)"


def methods_text(
    event: Event,
    series: xr.Dataset | None,
    detection: Detection,
    cause: Cause | None,
    solution: Solution | None,
) -> MethodsText:
    """What was done to reach the preferred `solution`, or none."""
    sentences = [_data(event, series)]
    if event.provenance:
        sentences.append(f"{event.provenance.rstrip('.')}.")
    if detection.statistic is not None:
        sentences.append(
            f"A matched filter over all lines gave z = {detection.statistic:.1f}, against a "
            f"threshold of {detection.threshold:.1f} for a chance of false alarms of "
            f"{event.settings.detection.false_alarm_chance:g}."
        )
    if cause and cause.costs:
        sentences.append(
            "A nearby source, a plane front from far away and a simultaneous stir were fitted to "
            f"the same lines, and the outcome was '{cause.kind}'."
        )
    if cause and cause.removed and cause.rival:
        sentences.append(f"The source was found after {EXPLANATIONS[cause.rival]} was subtracted.")
    if solution:
        sentences += _locating(event, solution)
    elif detection.statistic is not None:
        sentences.append(
            f"Its waves were modelled in NRLMSISE-00 (Picone et al., 2002) and {_FIELD}."
        )
    sentences.append(
        f"The work was done with version {version_of('tec-workbench')} of the TEC workbench, which "
        "extends the methods of an earlier study (Afraimovich et al., 2002)."
    )
    paragraph = " ".join(sentences)
    return MethodsText(
        paragraph, [text for cited, text in _REFERENCES.items() if cited in paragraph]
    )


def _data(event: Event, series: xr.Dataset | None) -> str:
    shell = f"Pierce points lie at a height of {event.settings.picking.shell_height_km:g} km."
    if series is None:
        return f"The data are a table of picked times and their pierce points. {shell}"
    settings, stations = event.settings.series, len(np.unique(series["station"].values))
    letters = {satellite[0] for satellite in series["satellite"].values}
    systems = ", ".join(name for letter, name in _SYSTEMS.items() if letter in letters)
    return (
        f"We used slant total electron content on {series.sizes['line']:,} lines of sight "
        f"({systems}) from {stations:,} station{'s' * (stations > 1)}, sampled every "
        f"{interval_s(series):g} s above an elevation mask of {settings.elevation_mask_deg:g}°. "
        f"For the picks and the figures, {_filter(settings)}. {shell}"
    )


def _filter(settings: SeriesSettings) -> str:
    if settings.filter == "detrend":
        return (
            "each arc was detrended by a running least-squares polynomial of order 1 over "
            f"{settings.detrend_window_s:g} s"
        )
    return (
        "each arc was band-passed from {:g} to {:g} s with zero phase, by the difference of two "
        "Whittaker smoothers of order 3, which respond as Butterworth filters of that order run "
        "both ways".format(*settings.band_periods_s)
    )


def _air(event: Event) -> str:
    model = event.settings.model
    return (
        f"the air of NRLMSISE-00 (Picone et al., 2002) at F10.7 = "
        f"{f107_sfu(model, event.origin_time):g} sfu and ap = {model.ap:g}"
    )


def _locating(event: Event, solution: Solution) -> list[str]:
    model, found = event.settings.model, solution.parameters
    if solution.method != "waveform":
        sentences = [
            f"The source was located on {solution.n_lines} lines by {_ON_PICKS[solution.method]}."
        ]
        if solution.method == "simulation":
            physics = [f"a {model.layer.capitalize()} layer", f"the pulse '{model.pulse}'"]
            physics += [_air(event)] * model.refraction + [_FIELD] * model.coupling
            sentences.append(f"Its model had {', '.join(physics)}.")
        return [*sentences, "The ellipse holds the source with 95% confidence under that model."]
    medium = (
        "a Gaussian layer"
        if found["wave"] == "packet"
        else f"{_air(event)}, a Chapman layer and {_FIELD}"
    )
    shape = f"a {found['slip']} fault" if "slip" in found else "a round source"
    return [
        f"The source was located by fitting modelled series to the unfiltered, whitened TEC of "
        f"{solution.n_lines} lines.",
        f"The best model was {shape} that sends {_WAVES[found['wave']]}, in {medium}.",
        f"Its layer peaks at {found['peak_height_km']:.0f} km, and it explains "
        f"{found['explained']:.0%} of the signal.",
        f"The 95% ellipse allows for an unknown wind of {model.wind_m_s:g} m/s on each axis.",
    ]
