"""From the detector's verdict to a cause: who enters the contest, and what its outcome means."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from workbench.cause import EXPLANATIONS, Cause, CauseKind
from workbench.datasets import moment_at, with_notes
from workbench.io.event import Event
from workbench.locate.added.waveform.fit import WaveformFit
from workbench.locate.detection import chance
from workbench.locate.detection.other_times import FALSE_HINTS, other_time, time_doubt
from workbench.locate.detection.standing_out import standing_out
from workbench.locate.detection.verdict import JUST_SHORT, Detection, detect
from workbench.locate.likelihood import Likelihood
from workbench.locate.rivals.front import describe_front
from workbench.locate.rivals.removal import without_model, without_stir
from workbench.locate.rivals.stir import describe_stir
from workbench.locate.selection import LEAST_LINES, TooFewLines, not_switched_off
from workbench.pipeline.contest import Contest, Entry
from workbench.settings import DetectionSettings

# Without z, a model must gain this much, and explain this share. Quiet lines give gains up to 15.
# For a chance of false alarms that is e times smaller, it must gain the third number more.
_LEAST_GAIN, _LEAST_EXPLAINED, _GAIN_SPREAD = 25.0, 0.25, 2.5
# A rival that explains less than the first share is never named, and under the second it says so.
_POOR_RIVAL, _FAIR_RIVAL = 0.2, 0.5
_KEPT_GAIN = 0.8
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class Judgement:
    """The `cause`, if anything stands out. With a place comes the `fit` that found it.

    `series` are those that it was found in: the given ones, or what a rival left of them.
    `doubts` name another origin time, for a cause that has no place.
    """

    cause: Cause | None
    series: xr.Dataset
    fit: WaveformFit | None = None
    doubts: tuple[str, ...] = ()


def judge(
    event: Event,
    series: xr.Dataset,
    picks: xr.Dataset | None,
    detection: Detection,
    progress: bool = False,
) -> Judgement:
    """Hold a contest if z passes or falls just short, or if some lines stand out."""
    heard = not_switched_off(series, picks)
    loud = standing_out(heard, event.origin_time, event.settings)
    if not (detection.detected or loud or _is_near(detection)):
        return Judgement(None, series, doubts=detection.doubts)
    try:
        fit, contest = _contest(event, heard, detection, progress)
    except TooFewLines:
        if detection.detected:
            summary = (
                f"Fewer than {LEAST_LINES} lines cannot tell a source from its rivals; add lines."
            )
            return Judgement(Cause("unclear", summary), series)
        cause = Cause("unexplained", _unexplained(loud)) if loud else None
        return Judgement(cause, series, doubts=detection.doubts)

    unrest = detection.unrest
    rival_passes = _passes(contest.entries[contest.rival], event, unrest)
    if rival_passes and not contest.source_wins:
        fit.close()
        if found := _under_the_rival(event, series, picks, contest, unrest, progress):
            return found
    source_passes = _passes(contest.entries["source"], event, unrest)
    winner = _winner(contest, detection, rival_passes, source_passes, bool(loud))
    if winner == "source":
        placed = _with_a_place(contest)
        # Some source fits any glitch on one line, so without z that needs a clear win.
        if detection.detected or len(loud) != 1 or placed.kind == "source":
            return Judgement(placed, series, fit)
        winner = None
    fit.close()
    may_be_mistimed = winner == "front" or (winner is None and detection.detected)
    if may_be_mistimed and (doubt := _source_at_another_time(event, heard, contest)):
        summary = "At the given origin time, no nearby source explains these lines."
        return Judgement(_cause("unexplained", contest, summary=summary), series, doubts=(doubt,))
    if winner:
        told = _described(contest)
        told["summary"] += _how_well(contest.entries[winner])
        return Judgement(_cause(winner, contest, **told), series)
    cause = _cause("unexplained", contest, summary=_unexplained(loud)) if loud else None
    return Judgement(cause, series, doubts=detection.doubts)


def _winner(
    contest: Contest, detection: Detection, rival_passes: bool, source_passes: bool, is_loud: bool
) -> CauseKind | None:
    """The explanation to name. The source gets the benefit of a doubt, and is then `unclear`."""
    if detection.detected:
        if not contest.rival_wins:
            return "source"
        if contest.entries[contest.rival].explained >= _POOR_RIVAL:
            return contest.rival
        # A faint wave leaves most of the signal to noise. A loud one has no such excuse.
        return None if is_loud else "source"
    if source_passes and not contest.rival_wins:
        return "source"
    return contest.rival if rival_passes and not contest.source_wins else None


def _source_at_another_time(event: Event, heard: xr.Dataset, first: Contest) -> str | None:
    """A doubt of the origin time, if a source wins at another. A wave's edge looks like a front."""
    if not event.settings.search.other_inputs:
        return None
    match = other_time(heard, event.origin_time, event.settings)
    if match is None or match.z < chance.z_for(FALSE_HINTS, match.size):
        return None
    later_s = match.start_s - np.mean(event.settings.search.start_s)
    other = replace(event, origin_time=moment_at(float(later_s), event.origin_time))
    try:
        contest = Contest(WaveformFit(Likelihood(other, heard, middle=match.place)))
    except TooFewLines:
        return None
    source = contest.entries["source"]
    is_better = contest.source_wins and source.beats(first.entries[first.rival])
    return (
        time_doubt(event.origin_time, later_s)
        if is_better and _passes(source, event, 1.0)
        else None
    )


def _is_near(detection: Detection) -> bool:
    if detection.statistic is None or detection.threshold is None:
        return False
    return detection.statistic > detection.threshold - JUST_SHORT


def _contest(
    event: Event, heard: xr.Dataset, detection: Detection, progress: bool
) -> tuple[WaveformFit, Contest]:
    middle = detection.evidence.middle if detection.evidence else None
    fit = WaveformFit(Likelihood(event, heard, middle=middle), progress)
    return fit, Contest(fit)


def _passes(entry: Entry, event: Event, unrest: float) -> bool:
    """Whether an explanation would count as found by itself, with no help from z."""
    rarer = DetectionSettings.false_alarm_chance / event.settings.detection.false_alarm_chance
    needed = (_LEAST_GAIN + _GAIN_SPREAD * np.log(rarer)) * unrest**2  # a gain goes as z²
    return bool(entry.gains > needed and entry.explained > _LEAST_EXPLAINED)


def _cause(kind: CauseKind, contest: Contest, **told: Any) -> Cause:
    return Cause(kind, costs=contest.costs(), rival=contest.rival, fitted=contest.fitted(), **told)


def _described(contest: Contest) -> dict[str, Any]:
    describe = describe_front if contest.rival == "front" else describe_stir
    return describe(contest.rival_fit)


def _how_well(rival: Entry) -> str:
    if rival.explained >= _FAIR_RIVAL:
        return ""
    return f" It explains only {rival.explained:.0%} of the signal, so more may be going on."


def _with_a_place(contest: Contest) -> Cause:
    """The summary of an `unclear` cause is a doubt: a finding, a semicolon, and what to do."""
    if not contest.source_wins:
        compared = "poorly, but better than" if contest.rival_wins else "about as well as"
        summary = (
            f"{EXPLANATIONS[contest.rival].capitalize()} fits {compared} a nearby source; "
            "add stations, and look at the figure of the explanations."
        )
        return _cause("unclear", contest, summary=summary)
    if contest.source_is_too_far:
        summary = (
            "So few stations cannot tell a source this far off from a front from farther away; "
            "trust its direction more than its distance, and add stations."
        )
        return _cause("unclear", contest, summary=summary)
    return _cause("source", contest, summary="A nearby source fits best.")


def _under_the_rival(
    event: Event,
    series: xr.Dataset,
    picks: xr.Dataset | None,
    first: Contest,
    unrest: float,
    progress: bool,
) -> Judgement | None:
    """A source in what the best rival leaves, if one is plainly there.

    No rival is exact, and what it leaves must not pass for an earthquake. So the source has to
    pass by itself, and win a second contest.
    """
    remove = without_model if first.rival == "front" else without_stir
    rest = remove(series, first.rival_fit)
    heard, plain = not_switched_off(rest, picks), event.with_settings(other_inputs=False)
    detection = detect(heard, event.origin_time, plain.settings)
    if not (detection.detected or _is_near(detection)):
        return None
    fit, contest = _contest(event, heard, detection, progress)
    source = contest.entries["source"]
    # A true source gains as much as before, and one that only mimicked the front far less.
    is_own = first.rival != "front" or source.gains > _KEPT_GAIN * first.entries["source"].gains
    if not (
        _passes(source, event, unrest)
        and is_own
        and contest.source_wins
        and not contest.source_is_too_far
    ):
        fit.close()
        return None
    rival = EXPLANATIONS[first.rival]
    summary = f"A nearby source fits best, once {rival} is taken out."
    cause = _cause("source", contest, **_described(first) | {"summary": summary})
    note = f"Took {rival} out of the series, at about {cause.time}; the source is in what remains"
    cause = replace(cause, rival=first.rival, removed=True)
    return Judgement(cause, with_notes(rest, [note]), fit)


def _unexplained(loud: list[str]) -> str:
    more = f" and {len(loud) - _MOST_NAMED} more" if len(loud) > _MOST_NAMED else ""
    return (
        f"Some lines stand out ({', '.join(loud[:_MOST_NAMED])}{more}), but neither a nearby "
        "source nor a far front nor a stir of all lines explains them."
    )
