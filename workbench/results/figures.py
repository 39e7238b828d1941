"""The figures of a report, in their order, and how to read each."""

from collections.abc import Callable
from functools import partial

from workbench import plots
from workbench.errors import InputError
from workbench.pipeline.result import Result
from workbench.plots.style import Picture

CAPTIONS = {
    "Probability": "The shading shows where the source may be, and the ellipse holds it with 95% "
    "probability. A pierce point is where a line of sight crosses the ionosphere, and a silent "
    "line shows no wave by itself.",
    "Map": "Each method puts the source at its marker, and its ellipse holds the source with 95% "
    "probability. Crosses are where the responding lines of sight pass through the ionosphere.",
    "Explanations": "Each panel sets one explanation, in colour, over the same data. The right one "
    "swings when each line does, and has the lowest cost.",
    "Evidence": "z says how well the lines match the wave of some source. The grey bars are what "
    "quiet times give, so a true wave should lie well to their right.",
    "Matched lines": "The data beside the wave that matches them best. That wave was chosen for "
    "its fit, so even noise resembles it a little; only z says whether it is real.",
    "TEC maps": "Each dot is one line's TEC where it crosses the ionosphere, red for more and blue "
    "for less. A source's wave spreads outward, and the dashed ring is its fitted edge.",
    "Travel times": "Colour is TEC, by time and by distance. A wave that spreads from that place "
    "makes a band that rises to the right, and the steeper the band, the faster the wave.",
    "Fitted series": "Each panel is one line of sight. The fit is good where the orange curve "
    "swings at the same times as the data; the sizes may differ by a factor of two.",
    "Record section": "Each trace is one line, drawn at its distance from the source. The wave "
    "should come later with distance, as the fitted front does.",
    "Phased sum": "The responding lines are shifted so that their peaks coincide, and added up. "
    "What they share grows, and their noise does not keep up.",
    "Series": "Each row is one line's filtered TEC, scaled to its own peak. A wave from the ground "
    "would show as a swing of some minutes, 8 minutes or more after the origin.",
}


def figures_of(result: Result) -> tuple[dict[str, Picture], list[str]]:
    """The figures that this result allows, by title, and notes on any that could not be drawn."""
    figures, left_out = {}, []
    for title, plot in _wanted(result).items():
        try:
            figures[title] = plot()
        except InputError as error:
            left_out.append(f"Left out a figure ({title}): {error}")
    return figures, left_out


def _wanted(result: Result) -> dict[str, Callable[[], Picture]]:
    """The figure that shows the answer comes first."""
    event, series, waveform = result.event, result.series, result.solutions.get("waveform")
    wanted: dict[str, Callable[[], Picture]] = {}
    evidence: dict[str, Callable[[], Picture]] = {}
    if result.cause and result.cause.fitted is not None:
        evidence["Explanations"] = partial(plots.plot_causes, result)
    if result.detection.evidence is not None:
        evidence["Evidence"] = partial(plots.plot_detection, result)
        evidence["Matched lines"] = partial(plots.plot_matched_stack, result)
    if result.preferred is None:
        wanted |= evidence
    if result.preferred != "waveform":
        wanted["Map"] = partial(plots.plot_solutions, result)
    if waveform is not None and waveform.probability is not None:
        wanted["Probability"] = partial(plots.plot_probability, result)
    wanted |= evidence
    if series is not None:
        wanted["TEC maps"] = partial(plots.plot_measured_tec, result)
        if result.preferred or event.epicenter:
            wanted["Travel times"] = partial(plots.plot_travel_time, result)
    if "Probability" in wanted:
        wanted["Fitted series"] = partial(plots.plot_fitted_series, result)
    wanted.setdefault("Map", partial(plots.plot_solutions, result))
    if result.preferred:
        wanted["Record section"] = partial(plots.plot_record_section, result)
    if series is not None and result.preferred:
        wanted["Phased sum"] = partial(plots.plot_phased_sum, event, series, result.picks)
    elif series is not None:
        wanted["Series"] = partial(plots.plot_series, event, series)
    return wanted
