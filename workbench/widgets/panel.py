"""What every widget shares: controls above one live figure, a status line and an error line."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from html import escape
from itertools import chain, count
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
import traitlets
from IPython import get_ipython
from IPython.display import display

from workbench.errors import InputError
from workbench.geometry import wrap_longitude
from workbench.plots.style import Picture, plain
from workbench.widgets.canvas import QuickCanvas
from workbench.widgets.still import Still

# Symbol and unit, then lowest, highest and step.
_SLIDERS: dict[str, tuple[str, float, float, float]] = {
    "speed_m_s": ("V, m/s", 400, 2000, 1),
    "latitude": ("Φₛ, °N", -90, 90, 0.01),
    "longitude": ("Λₛ, °E", -180, 180, 0.01),
    "height_km": ("hₛ, km", 0, 150, 10),
    "period_s": ("T, s", 90, 600, 5),
    "duration_s": ("t_d, s", 30, 400, 5),
    "phase_rad": ("φ, rad", -3.15, 3.15, 0.01),
    "radius_km": ("size, km", 15, 60, 1),
    "length_km": ("L, km", 0, 800, 10),
    "strike_deg": ("strike, °", 0, 360, 2),
    "start_s": ("start, s", -120, 240, 5),
    "time_s": ("t, s", 0, 1800, 30),
    "window_s": ("window, s", 120, 1200, 30),
    "station_km": ("x, km", -1000, 1000, 20),
    "zenith_deg": ("tilt, ° E", -75, 75, 5),
}
_PLACE_REACH_DEG = 5.0
_LEAST_STEPS = 100
_PLAY_STEP_S = 30
_DRAG_STEP_MS = 150  # no faster than a redraw, or moves would queue up
_LAYOUT = {"width": "272px"}


def _on_a_step(value: float, control: Any) -> float:
    steps = round((value - control.min) / control.step)
    return round(min(control.min + steps * control.step, control.max), 7)


class _Slider(ipywidgets.FloatSlider):
    """It keeps any value, but shows the browser the nearest step.

    The browser would round the value itself and send that back, perhaps long after it is stale.
    """

    value = traitlets.CFloat().tag(sync=True, to_json=_on_a_step)


def slider(name: str, value: float, reach: float | None = None) -> ipywidgets.FloatSlider:
    """The slider of a quantity, over its usual range or `reach` each side of `value`."""
    label, low, high, step = _SLIDERS[name]
    if reach is not None:
        low, high = (
            max(np.floor(value - reach), -90 if name == "latitude" else -np.inf),
            min(np.ceil(value + reach), 90 if name == "latitude" else np.inf),
        )
    digits = ".2f" if step < 1 else ".0f"
    return _Slider(
        value=value,
        min=min(low, value),
        max=max(high, value),
        step=step,
        description=label,
        readout_format=digits,
        layout=_LAYOUT,
        style={"description_width": "68px"},
    )


def range_slider(name: str, low: float, high: float) -> ipywidgets.FloatSlider:
    """A slider for any unknown, which starts in the middle and has some hundreds of steps."""
    power = int(np.floor(np.log10((high - low) / _LEAST_STEPS)))
    return _Slider(
        value=(low + high) / 2,
        min=low,
        max=high,
        step=10.0**power,
        description=name,
        readout_format=f".{max(-power, 0)}f",
        layout={"width": "410px"},
        style={"description_width": "130px"},
    )


def _move_slider(control: ipywidgets.FloatSlider, value: float) -> None:
    with control.hold_sync():
        control.min, control.max = min(control.min, value), max(control.max, value)
        control.value = value
        # Together and in this order, or the browser answers with a value from the old range.
        control.send_state(["min", "max", "value"])


def place_sliders(latitude: float, longitude: float) -> dict[str, ipywidgets.FloatSlider]:
    """Sliders for a source near a place. Longitude runs on through the date line."""
    return {
        name: slider(name, value, _PLACE_REACH_DEG)
        for name, value in (("latitude", latitude), ("longitude", longitude))
    }


def play_button(time: ipywidgets.FloatSlider) -> ipywidgets.Play:
    """Steps a slider of time, from wherever it was left."""
    play = ipywidgets.Play(
        round(time.value), min=int(time.min), max=int(time.max), step=_PLAY_STEP_S, interval=250
    )
    ipywidgets.dlink((play, "value"), (time, "value"))
    time.observe(lambda _: setattr(play, "value", round(time.value)), "value")
    return play


def switch(label: str, value: bool = False) -> ipywidgets.Checkbox:
    """A checkbox."""
    return ipywidgets.Checkbox(
        value=value, description=label, indent=False, layout={"width": "auto", "margin": "2px 10px"}
    )


class Switches(ipywidgets.HBox):
    """A checkbox for each name. `value` holds the names that are on."""

    value = traitlets.Tuple()

    def __init__(self, names: list[str]) -> None:
        self._boxes = {name: switch(plain(name), True) for name in names}
        layout = {"flex_flow": "row wrap", "width": "100%", "max_height": "82px"}
        super().__init__(list(self._boxes.values()), value=tuple(names), layout=layout)
        for name, box in self._boxes.items():
            box.observe(partial(self._box_changed, name), "value")

    @traitlets.validate("value")
    def _known(self, proposal: Any) -> tuple[str, ...]:
        if unknown := set(proposal.value) - self._boxes.keys():
            raise InputError(f"{min(unknown)} is not one of {', '.join(self._boxes)}")
        return tuple(name for name in self._boxes if name in proposal.value)

    @traitlets.observe("value")
    def _follow_value(self, _: object) -> None:
        for name, box in self._boxes.items():
            box.value = name in self.value

    def _box_changed(self, name: str, change: Any) -> None:
        self.value = (*self.value, name) if change.new else tuple(set(self.value) - {name})


def choice(label: str, options: Any, value: Any = None) -> ipywidgets.Dropdown:
    """A drop-down list."""
    dropdown = ipywidgets.Dropdown(
        options=options, description=label, layout=_LAYOUT, style={"description_width": "68px"}
    )
    if value is not None:
        dropdown.value = value
    return dropdown


def set_rows(artist: Any, time_s: np.ndarray, rows: np.ndarray) -> None:
    """Give one line artist many rows, parted by NaN, which draws faster than one for each."""
    artist.set_data(np.tile([*time_s, np.nan], len(rows)), np.pad(rows, [(0, 0), (0, 1)]).ravel())


def free_name(path: Path) -> Path:
    """The path, or else the first of name-2, name-3 and so on that no file has."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    return next(one for one in chain([path], numbered) if not one.exists())


def _in_words(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else repr(error)


class Panel:
    """A figure that follows its controls.

    `values` reads the controls and `set` moves them. `status` is the line of numbers, and `error`
    says why the last change failed, if it did; the figure then shows no result. *Save picture*
    writes a PNG in the working folder, and `figure.save` takes any name and format.
    """

    def __init__(self, credit: str, height_in: float = 3.9) -> None:
        self.figure = Picture(8.4, height_in, credit, fixed=True)
        self.status, self.error, self._notice = "", "", ""
        self._canvas = QuickCanvas(self.figure)
        self._message, self._still = ipywidgets.HTML(), Still(self._canvas.widget.get_diff_image)
        self._remembered: dict[str, tuple[Any, Any]] = {}
        self._busy = False

    def _update(self) -> str:
        """Bring the artists up to date, and return the status line."""
        raise NotImplementedError

    def _blank(self) -> None:
        """After an error, hide whatever would seem to be the result of the controls' values."""

    def _start(self, controls: Mapping[str, Any], *extras: Any, below: Any = None) -> None:
        self._controls = dict(controls)
        for control in controls.values():
            control.observe(lambda _: self.set(), "value")
        extras += (self._button("Save picture", self._save_picture),)
        row = ipywidgets.HBox([*controls.values(), *extras], layout={"flex_flow": "row wrap"})
        parts = row, self._message, self._canvas.widget, below, self._still.hider
        self._box = ipywidgets.VBox([part for part in parts if part is not None])
        self._box.add_class("workbench-panel")
        self.set()

    @property
    def values(self) -> dict[str, Any]:
        """The controls' current values, by name."""
        return {name: control.value for name, control in self._controls.items()}

    def set(self, **values: Any) -> None:
        """Move some controls, and redraw once. A slider's range grows to hold its value."""
        if unknown := values.keys() - self._controls.keys():
            raise InputError(
                f"no control is called {min(unknown)}; there are {', '.join(self._controls)}"
            )
        if self._busy and not values:
            return
        with self._change():
            for name, value in values.items():
                control = self._controls[name]
                if isinstance(control, ipywidgets.FloatSlider):
                    _move_slider(control, value)
                else:
                    control.value = value

    @contextmanager
    def _change(self) -> Iterator[None]:
        """Redraw after the block. Jupyter hides errors in callbacks, so they are shown here."""
        if self._busy:
            yield
            return
        self._busy, self.error = True, ""
        try:
            try:
                yield
            except Exception as error:  # some controls may have moved before it
                self.error = _in_words(error)
            self.status = f"{self._update()} {self._notice}".strip()
        except Exception as error:
            self.status, self.error = self._notice, self.error or _in_words(error)
            self._blank()
        finally:
            self._busy, self._notice = False, ""
        self._canvas.redraw()
        self._say(self.status, self.error)
        self._still.renew_soon()

    def _save_picture(self) -> None:
        path = free_name(Path(f"{type(self).__name__.removesuffix('Panel').lower()}-panel.png"))
        self.figure.save(path)
        self._notice = f"Saved {path}."

    def _say(self, status: str, error: str = "") -> None:
        text = f'<div class="workbench-status" style="line-height:1.5">{escape(status)}</div>'
        if error:
            text += f'<div class="workbench-error" style="color:#b00020">{escape(error)}</div>'
        self._message.value = text

    def _move_source(self, latitude: Any, longitude: Any) -> None:
        """Set the place sliders, without a jump of 360° at the date line."""
        now = self.values["longitude"]
        self.set(latitude=float(latitude), longitude=now + float(wrap_longitude(longitude - now)))

    def _button(self, label: str, action: Callable[[], None], busy: str = "") -> ipywidgets.Button:
        def clicked(_: object) -> None:
            if busy:
                self._say(busy)
            with self._change():
                action()

        button = ipywidgets.Button(description=label, layout={"width": "auto"})
        button.on_click(clicked)
        return button

    def _on_click(
        self, axes: Any, action: Callable[[float, float], None], drag: bool = False
    ) -> None:
        def clicked(event: Any) -> None:
            if event.inaxes is axes and event.button:
                with self._change():
                    action(event.xdata, event.ydata)

        self._canvas.widget.mpl_connect("button_press_event", clicked)
        if drag:
            self._canvas.widget.pan_zoom_throttle = _DRAG_STEP_MS
            self._canvas.widget.mpl_connect("motion_notify_event", clicked)

    def _remember(self, name: str, key: Any, compute: Callable[[], Any]) -> Any:
        """What `compute` gave, worked out again only when `key` changes."""
        if name not in self._remembered or self._remembered[name][0] != key:
            self._remembered.pop(name, None)  # if this fails, the old picture is gone too
            self._remembered[name] = key, compute()
        return self._remembered[name][1]

    def _axes(
        self, left: float, width: float, bottom: float = 0.21, top: float = 0.92, **labels: Any
    ) -> Any:
        """Axes at a fixed place, in shares of the figure: a layout engine is too slow."""
        axes = self.figure.add_axes((left, bottom, width, top - bottom), **labels)
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=9)
        axes.set_title("", y=1.0)
        return axes

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        still = {"text/plain": self.error or self.status, "image/png": self.figure.png()}
        return self._box._repr_mimebundle_() | still if _is_attended() else still

    def _ipython_display_(self) -> None:
        display(self._repr_mimebundle_(), raw=True)  # type: ignore[no-untyped-call]
        if _is_attended():
            self._still.show()


def _is_attended() -> bool:
    """A client that runs a notebook unattended takes no input, and shows no widgets."""
    kernel = getattr(get_ipython(), "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))
