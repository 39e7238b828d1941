"""A widget for picks: step through the lines, move or drop a pick, and watch the fit."""

import shutil
from pathlib import Path

import ipywidgets
import numpy as np
import xarray as xr

from workbench.datasets import seconds_after, silent_lines, time_at
from workbench.errors import InputError
from workbench.geometry import distance_km
from workbench.io.event import Event
from workbench.io.paths import user_path
from workbench.io.tables.picks import load_picks, save_picks
from workbench.pipeline.methods import solve
from workbench.plots.style import BLUE, DTEC_LABEL, GREY, RED, TIME_LABEL, plain, tone
from workbench.plots.traces import time_limits_s
from workbench.signals.delays import used_picks
from workbench.signals.picking import arrivals, move_pick
from workbench.solution import Solution, html_table
from workbench.widgets.panel import Panel, choice, free_name, switch

_METHODS = {"time": "space-time", "arrival_time": "arrival"}
_TABLE_STYLE = (
    "<style>.workbench-picks td, .workbench-picks th "
    "{ padding: 0 9px; line-height: 1.45; text-align: left; }</style>"
)
# The last edits of each event, since running a cell again throws its panel away.
_UNSAVED: dict[object, xr.Dataset] = {}


class PickPanel(Panel):
    """Click the trace to move its pick. `picks` holds the edits, and `solution` the fit to them.

    `solution` is None while too few lines are on. A new panel on the same event starts afresh, but
    its *Undo* brings back any edits that the last one had not saved.
    """

    def __init__(self, event: Event, series: xr.Dataset, picks: xr.Dataset) -> None:
        super().__init__(event.provenance, 3.3)
        self.picks = picks.assign(silent=("line", silent_lines(picks))).copy(deep=True)
        self.solution: Solution | None = None
        self._event, self._series, self._edits, self._shown = event, series, 0, ""
        self._first, self._earlier, self._written = self.picks, list[xr.Dataset](), set[Path]()
        self._key = event.name, event.origin_time, tuple(picks["line"].values)
        if (unsaved := _UNSAVED.get(self._key)) is not None and not unsaved.equals(self.picks):
            self._earlier.append(unsaved)
            self._notice = "The last panel had edits that were not saved. Undo brings them back."
        self._table = ipywidgets.HTML(layout={"max_height": "170px", "overflow": "auto"})
        self._time_s = seconds_after(series["time"].values, event.origin_time)
        self._data = self._axes(
            0.09, 0.5, 0.24, xlabel=TIME_LABEL, ylabel=DTEC_LABEL, xlim=time_limits_s(event)
        )
        (self._trace,) = self._data.plot([], [], ".-", ms=3)
        self._mark = self._data.axvline(0, color=BLUE, label="pick")
        self._expected = self._data.axvline(0, color=RED, ls="--", label="fit")
        self._data.legend(loc="upper right", fontsize=9)
        self._front = self._axes(
            0.69, 0.29, 0.24, xlabel="Distance from the source, km", ylabel="Time, s"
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
            self._button("Undo", self._undo),
        )
        self._start(controls, self._button("Save picks", self._save), *steps, below=self._table)

    def _step(self, by: int) -> None:
        self.set(line=self._lines[(self._lines.index(self.values["line"]) + by) % len(self._lines)])

    def _move(self, time_s: float, _: float) -> None:
        values, event = self.values, self._event
        time = time_at(round(time_s), event.origin_time)
        line, kind = values["line"], values["pick"]
        self._edit(move_pick(self.picks, self._series, line, kind, time, event.settings))

    def _edit(self, picks: xr.Dataset) -> None:
        self._earlier.append(self.picks)
        self._take(picks)

    def _undo(self) -> None:
        if not self._earlier:
            raise InputError("there is no edit to undo")
        self._take(self._earlier.pop())

    def _take(self, picks: xr.Dataset) -> None:
        self.picks = _UNSAVED[self._key] = picks
        self._edits, self._shown = self._edits + 1, ""

    def _save(self) -> None:
        path, event = user_path(self.values["path"]).resolve(), self._event
        own = event.picks is not None and path == (event.folder / user_path(event.picks)).resolve()
        kept = ""
        if path.exists() and not (own or path in self._written):
            if not self._is_of_these_lines(path):
                raise InputError(
                    f"{path.name} exists and is not this event's picks table; choose another name"
                )
            copy = shutil.copyfile(path, free_name(path.with_stem(f"{path.stem}-before")))
            kept = f", and kept the earlier one as {copy.name}"
        save_picks(self.picks, path)
        self._written.add(path)
        _UNSAVED.pop(self._key, None)
        self._notice = f"Saved {path.name}{kept}."

    def _is_of_these_lines(self, path: Path) -> bool:
        try:
            return set(load_picks(path)["line"].values) == set(self.picks["line"].values)
        except InputError:
            return False

    def _follow_switch(self, line: str) -> None:
        """A new line or an edit sets the switch; otherwise the switch sets the pick."""
        at, used = {"line": line}, self.values["used"]
        if line == self._shown and used != bool(self.picks["used"].loc[at]):
            if used and self.picks["time"].loc[at].isnull():
                self.error = f"{line} has no t_max; click its trace first"
            else:
                picks = self.picks.copy(deep=True)
                picks["used"].loc[at], picks["silent"].loc[at] = used, False
                picks["reason"].loc[at] = "" if used else "switched off"
                self._edit(picks)
        self._shown, self._controls["used"].value = line, bool(self.picks["used"].loc[at])

    def _write_table(self) -> None:
        """The solution, and then every pick, with the line that is shown first."""
        picks, kind, origin_time = self.picks, self.values["pick"], self._event.origin_time
        residuals_s = self.solution.residuals_s if self.solution else {}
        picked_s, first_s = (
            seconds_after(p[kind].values, origin_time) for p in (picks, self._first)
        )
        rows = [
            {
                "line": line,
                "picked, s": f"{picked_s[row]:.0f}".replace("nan", ""),
                "moved by, s": f"{np.nan_to_num(picked_s[row] - first_s[row]):+z.0f}".replace(
                    "+0", ""
                ),
                "residual, s": f"{residuals_s[line]:+z.0f}" if line in residuals_s else "",
                "used": "yes" if used else f"no: {reason}",
            }
            for row, (line, used, reason) in enumerate(
                zip(*(picks[name].values for name in ("line", "used", "reason")), strict=True)
            )
        ]
        rows.sort(key=lambda row: row["line"] != self._shown)
        fit = html_table([self.solution.summary()]) if self.solution else ""
        self._table.value = (
            f'{_TABLE_STYLE}<div class="workbench-picks">{fit}{html_table(rows)}</div>'
        )

    def _blank(self) -> None:
        self.solution = None
        self._remembered.clear()
        for artist in (self._all, self._fitted, self._current):
            artist.set_data([], [])
        self._expected.set_xdata([np.nan] * 2)
        self._write_table()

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
        self._write_table()
        solution = self.solution
        return (
            f"{line} at {picked_s:.0f} s. Fit to {solution.n_lines} lines: "
            f"{solution.latitude:.2f}°, {solution.longitude:.2f}°, "
            f"V = {solution.velocity_m_s:.0f} m/s, ε = {solution.rms_s:.1f} s."
        )
