"""A widget for a model of one's own: a slider for each unknown, and its TEC over the data."""

from workbench.errors import InputError
from workbench.locate.likelihood import Likelihood
from workbench.locate.model_fit import ModelFit, fit_model
from workbench.locate.user_model import ModelFunction, Ranges, UserModel
from workbench.widgets.panel import Panel, range_slider
from workbench.widgets.traces import TraceView

_PAGES = "first_line"


class ModelPanel(Panel):
    """Move the sliders of `model(sights, **values)`; its TEC and its cost on the `lines` follow.

    Only the amplitudes are fitted anew. *Best fit* runs `fit_model`, whose answer is then `fit`.
    The lines come in the order of their signal, the clearest first.
    """

    def __init__(self, model: ModelFunction, ranges: Ranges, lines: Likelihood) -> None:
        self._model, self._lines = UserModel.checked(model, ranges, lines), lines
        if _PAGES in ranges:
            raise InputError(f"{_PAGES} is a control of the panel; call the unknown otherwise")
        super().__init__(lines.event.provenance, 4.2)
        self.fit: ModelFit | None = None
        self._traces = TraceView(
            self._axes(0.12, 0.86, 0.19),
            self._canvas,
            "data",
            "model, at the size that fits",
            "model, at a fixed size",
        )
        self._traces.set_lines(lines.clearest_first())
        controls = {name: range_slider(name, *ends) for name, ends in self._model.ranges.items()}
        controls[_PAGES] = self._traces.pages
        self._start(controls, self._button("Best fit", self._go_to_best))

    def _go_to_best(self) -> None:
        if self.fit is None:
            self._say("Searching the whole of the ranges, which takes some seconds…")
            model = self._model
            self.fit = fit_model(model.function, model.ranges, self._lines, progress=False)
        self.set(**self.fit.values)

    def _blank(self) -> None:
        self._traces.hide_model()

    def _update(self) -> str:
        values, lines = {name: self.values[name] for name in self._model.ranges}, self._lines
        tec = self._model.tec(values)
        self._traces.draw_fitted(lines.fitted(tec), lines.event.origin_time, lines.filtered(tec))
        told = [
            f"This explains {lines.explained(tec):.0%} of the signal, and costs "
            f"{lines.cost(tec):z.1f}. No wave costs 0, and lower is better."
        ]
        if self.fit and values == self.fit.values:
            told += ["It is the best fit.", *self.fit.warnings]
        return " ".join(told)
