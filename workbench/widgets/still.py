"""A panel's last picture, for a saved notebook that is opened again without its kernel."""

import asyncio
import uuid
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ipywidgets
from IPython.display import display

_SETTLED_S = 1.0  # it is renewed once the controls have rested this long
_ADVICE = "This is the panel's last picture. To move it again, choose Run → Run All Cells."


class Still:
    """An ordinary output below the panel, which the notebook's file keeps.

    `hider` is a widget that hides it, and so does that only while the panel lives.
    """

    def __init__(self, png: Callable[[], bytes]) -> None:
        self._png, self._name = png, f"workbench-still-{uuid.uuid4().hex}"
        style = f"<style>.{self._name} {{ display: none; }}</style>"
        self.hider = ipywidgets.HTML(style, layout={"display": "none"})
        self._output: Any = None
        self._waiting: asyncio.TimerHandle | None = None

    def show(self) -> None:
        """Put it in the cell that is running."""
        self._output = display(self._bundle(), raw=True, display_id=self._name)  # type: ignore[no-untyped-call]

    def renew_soon(self) -> None:
        """Follow a change of the panel, without slowing a slider down."""
        if self._waiting is not None:
            self._waiting.cancel()
        if self._output is not None:
            with suppress(RuntimeError):  # this thread has no loop to wait in
                self._waiting = asyncio.get_running_loop().call_later(_SETTLED_S, self._renew)

    def _renew(self) -> None:
        self._output.update(self._bundle(), raw=True)

    def _bundle(self) -> dict[str, str]:
        source = f"data:image/png;base64,{b64encode(self._png()).decode()}"
        image = f'<img alt="The panel" src="{source}" style="max-width: 840px; width: 100%">'
        return {"text/html": f'<div class="{self._name}"><p>{_ADVICE}</p>{image}</div>'}
