"""A widget for picks: step through the lines, move or drop a pick, and watch the fit."""

from pathlib import Path

import ipywidgets
import numpy as np
import xarray as xr

from workbench.datasets import seconds_after, silent_lines, time_at
from workbench.errors import InputError
from workbench.geometry import distance_km
from workbench.io.event import Event
from workbench.io.paths import user_path
from workbench.io.tables.picks import save_picks
from workbench.pipeline.methods import solve
from workbench.plots.style import BLUE, DTEC_LABEL, GREY, RED, TIME_LABEL, plain, tone
from workbench.plots.traces import time_limits_s
from workbench.signals.delays import used_picks
from workbench.signals.picking import arrivals, move_pick
from workbench.solution import Solution
from workbench.widgets.panel import Panel, choice, switch

_METHODS = {"time": "space-time", "arrival_time": "arrival"}


class PickPanel(Panel):
    """Click the trace to move its pick. `picks` holds the edits, and `solution` the fit to them."""

    def __init__(self, event: Event, series: xr.Dataset, picks: xr.Dataset) -> None:
        super().__init__(event.provenance, 3.7)
        self.picks = picks.assign(silent=("line", silent_lines(picks))).copy(deep=True)
        self.solution: Solution | None = None
        self._event, self._series, self._edits, self._shown = event, series, 0, ""
        self._written: set[Path] = set()
        self._notice = ""
        self._time_s = seconds_after(series["time"].values, event.origin_time)
        self._data = self._axes(
            0.09, 0.5, xlabel=TIME_LABEL, ylabel=DTEC_LABEL, xlim=time_limits_s(event)
        )
        (self._trace,) = self._data.plot([], [], ".-", ms=3)
        self._mark = self._data.axvline(0, color=BLUE, label="pick")
        self._expected = self._data.axvline(0, color=RED, ls="--", label="fit")
        self._data.legend(loc="upper right", fontsize=9)
        self._front = self._axes(
            0.69, 0.29, xlabel="Distance from the source, km", ylabel="Time, s"
        )
        (self._all,) = self._front.plot([], [], "o", color=BLUE, ms=4)
        (self._fitted,) = self._front.plot([], [], "--", color=RED)
        (self._current,) = self._front.plot([], [], "o", color=tone(0), mfc="none", ms=11)
        self._on_click(self._data, self._move)
        self._lines = [
            line for line in picks["line"].values.tolist() if line in series.indexes["line"]
        ]
        first = next(
            (line for line in used_picks(picks)["line"].values.tolist() if line in self._lines),
            None,
        )
        controls = {
            "line": choice("line", self._lines, first),
            "pick": choice(
                "pick", [("t_max, s (space-time)", "time"), ("arrival, s", "arrival_time")]
            ),
            "used": switch("use this line"),
            "path": ipywidgets.Text(
                "picks.csv",
                description="file",
                continuous_update=False,
                layout={"width": "272px"},
                style={"description_width": "68px"},
            ),
        }
        steps = (
            self._button("Previous line", lambda: self._step(-1)),
            self._button("Next line", lambda: self._step(1)),
        )
        self._start(controls, self._button("Save picks", self._save), *steps)

    def _step(self, by: int) -> None:
        self.set(line=self._lines[(self._lines.index(self.values["line"]) + by) % len(self._lines)])

    def _move(self, time_s: float, _: float) -> None:
        values, event = self.values, self._event
        time = time_at(round(time_s), event.origin_time)
        self.picks = move_pick(
            self.picks, self._series, values["line"], values["pick"], time, event.settings
        )
        self._edits += 1

    def _save(self) -> None:
        path, event = user_path(self.values["path"]).resolve(), self._event
        own = event.picks is not None and path == (event.folder / user_path(event.picks)).resolve()
        if path.exists() and not (own or path in self._written):
            raise InputError(
                f"{path.name} exists and is not this event's picks table; choose another name"
            )
        save_picks(self.picks, path)
        self._written.add(path)
        self._notice = f" Saved {path.name}."

    def _follow_switch(self, line: str) -> None:
        """A new line sets the switch; on the same line, the switch sets the pick."""
        at = {"line": line}
        if line != self._shown:
            self._shown, self._controls["used"].value = line, bool(self.picks["used"].loc[at])
        elif (used := self.values["used"]) != bool(self.picks["used"].loc[at]):
            if used and self.picks["time"].loc[at].isnull():
                self._controls["used"].value = False
                raise InputError(f"{line} has no t_max; click its trace first")
            self.picks["used"].loc[at], self.picks["silent"].loc[at] = used, False
            self.picks["reason"].loc[at] = "" if used else "switched off"
            self._edits += 1

    def _fit(self, kind: str) -> dict[str, tuple[float, float]]:
        """Refit and redraw the front; distance and picked time by line."""
        self.solution = solution = solve(_METHODS[kind], self._event, None, self.picks)
        used = (used_picks if kind == "time" else arrivals)(self.picks)
        ground_km = distance_km(used["latitude"].values, used["longitude"].values, *solution.place)
        picked_s, order = (
            seconds_after(used["time"].values, self._event.origin_time),
            np.argsort(ground_km),
        )
        self._all.set_data(ground_km, picked_s)
        self._fitted.set_data(ground_km[order], np.array(list(solution.times_s.values()))[order])
        self._front.set(
            xlim=(0, 1.1 * ground_km.max()), ylim=(picked_s.min() - 100, picked_s.max() + 100)
        )
        return dict(zip(used["line"].values, zip(ground_km, picked_s, strict=True), strict=True))

    def _update(self) -> str:
        line, kind = self.values["line"], self.values["pick"]
        self._follow_switch(line)
        pick, dtec = self.picks.sel(line=line), self._series["dtec"].sel(line=line).values
        picked_s = float(seconds_after(pick[kind].values, self._event.origin_time))
        self._trace.set(data=(self._time_s, dtec), color=tone(0) if pick["used"] else GREY)
        self._mark.set_xdata([picked_s] * 2)
        self._data.set_ylim(np.array([-1.15, 1.15]) * np.nanmax(np.abs(dtec), initial=1e-3))
        self._data.title.set_text(
            plain(line if pick["used"] else f"{line}, not used: {pick['reason'].item()}")
        )
        points = self._remember("fit", (kind, self._edits), lambda: self._fit(kind))
        assert self.solution is not None
        self._current.set_data(*np.reshape(points.get(line, []), (2, -1)))
        self._expected.set_xdata([self.solution.times_s.get(line, np.nan)] * 2)
        solution, notice, self._notice = self.solution, self._notice, ""
        return (
            f"{line} at {picked_s:.0f} s. Fit to {solution.n_lines} lines: "
            f"{solution.latitude:.2f}°, {solution.longitude:.2f}°, "
            f"V = {solution.velocity_m_s:.0f} m/s, ε = {solution.rms_s:.1f} s.{notice}"
        )
