"""The sliders and the curves, as a Bokeh document."""

import itertools
import math
from typing import Any

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, ColumnDataSource, CustomJSTickFormatter, Div, Legend, Slider
from bokeh.plotting import figure

from ..colours import COLOURS
from .knobs import Knob
from .scenario import Line, Scenario, View

_STEPS = 200
_NUMBER = "return String(Number(tick.toPrecision(5)))"
_LONGEST_DESCRIPTION = 60


class Page:
    """One visitor's page. Users' text goes only where Bokeh shows it as text."""

    def __init__(self, scenario: Scenario, title: str, document: Document) -> None:
        self._scenario, self._document, self._pinned = scenario, document, dict[str, str]()
        self._sliders = {knob.name: _slider(knob) for knob in scenario.knobs}
        self._shown = self._values()
        self._view = scenario.view(self._shown)
        self._sources: list[tuple[ColumnDataSource, ColumnDataSource]] = []
        plots = [self._plot(name, lines) for name, lines in self._view.panels.items()]
        self._numbers, self._message = _words("", "numbers"), _words("", "message", color="#a33c00")
        actions = {
            "Pin": self._pin,
            "Unpin": self._unpin,
            "Reset": self._reset,
            "Save as study": self._save,
        }
        buttons = [Button(label=label) for label in actions]
        for button, action in zip(buttons, actions.values(), strict=True):
            button.on_click(action)
        for slider in self._sliders.values():
            # While a run is computed, more moves arrive. Only the last needs drawing.
            slider.on_change(
                "value", lambda attr, old, new: document.add_next_tick_callback(self._update)
            )
        controls = column(row(*buttons), self._message, *self._sliders.values(), width=360)
        results = column(self._numbers, *plots, sizing_mode="stretch_width")
        heading = _words(title, "title", font_size="20px", font_weight="bold")
        document.title = "episweep"
        document.add_root(
            column(
                heading,
                row(controls, results, sizing_mode="stretch_width", spacing=20),
                sizing_mode="stretch_width",
                margin=16,
            )
        )
        self._draw(self._view)

    def _values(self) -> dict[str, float]:
        return {name: float(slider.value) for name, slider in self._sliders.items()}

    def _plot(self, name: str, lines: list[Line]) -> Any:
        study = self._scenario.study
        plot: Any = figure(
            title=_plain(name),
            height=320,
            sizing_mode="stretch_width",
            x_axis_label=f"time ({study.clock.unit_label(study.model.unit)})",
            tools="pan,box_zoom,reset,save",
        )
        plot.toolbar.logo, key = None, []
        plot.yaxis.formatter = CustomJSTickFormatter(code=_NUMBER)
        for line, colour in zip(lines, itertools.cycle(COLOURS), strict=False):
            now, pinned = (
                ColumnDataSource({"xs": [], "ys": []}, name=n)
                for n in (f"curve {len(self._sources)}", None)
            )
            self._sources.append((now, pinned))
            width = 2.5 if len(line.values) == 1 else 1
            plot.multi_line(
                source=pinned, color=colour, line_width=width, line_dash="dashed", alpha=0.6
            )
            drawn = [plot.multi_line(source=now, color=colour, line_width=width)]
            if line.data:
                plot.scatter(*line.data, color=colour, line_color="black", size=7)
            key.append((_plain(line.label), drawn))
        plot.add_layout(Legend(items=key, click_policy="hide", border_line_color=None), "right")
        return plot

    def _update(self) -> None:
        if (values := self._values()) != self._shown:
            self._shown = values
            self._draw(self._scenario.view(values))

    def _draw(self, view: View) -> None:
        self._view, lines = view, itertools.chain(*view.panels.values())
        self._document.hold("combine")
        for (now, _), line in zip(self._sources, lines, strict=True):
            now.data = {"xs": [line.times] * len(line.values), "ys": list(line.values.copy())}
        rows = []
        for name, value in view.numbers.items():
            pinned = f"    pinned: {self._pinned[name]}" if name in self._pinned else ""
            rows.append(f"{name} = {value}{pinned}")
        self._numbers.text = "\n".join(rows)
        self._message.text = view.trouble
        self._document.unhold()

    def _pin(self) -> None:
        for now, pinned in self._sources:
            pinned.data = dict(now.data)
        self._pinned = self._view.numbers
        self._draw(self._view)

    def _unpin(self) -> None:
        for _, pinned in self._sources:
            pinned.data = {"xs": [], "ys": []}
        self._pinned = {}
        self._draw(self._view)

    def _reset(self) -> None:
        for knob in self._scenario.knobs:
            self._sliders[knob.name].value = knob.value

    def _save(self) -> None:
        try:
            self._message.text = f"Saved as {self._scenario.save(self._values())}"
        except OSError as error:
            self._message.text = f"Nothing was saved: {error}"


def _slider(knob: Knob) -> Slider:
    step = 10.0 ** math.floor(math.log10((knob.high - knob.low) / _STEPS))
    title = knob.name
    if knob.description:
        title += f" ({knob.description[:_LONGEST_DESCRIPTION]})"
    return Slider(
        name=knob.name,
        title=_plain(title),
        start=knob.low,
        end=knob.high,
        value=knob.value,
        step=max(step, 1) if knob.is_whole else step,
        format=CustomJSTickFormatter(code=_NUMBER),
        width=340,
        stylesheets=[".bk-slider-title { white-space: normal; }"],
    )


def _words(text: str, name: str, **styles: str) -> Div:
    css = {"white-space": "pre-wrap", "font-size": "14px"} | {
        k.replace("_", "-"): v for k, v in styles.items()
    }
    return Div(text=text, name=name, render_as_text=True, disable_math=True, styles=css)


def _plain(text: str) -> str:
    """A word joiner, which has no width, breaks the marks that would start mathematics."""
    return text.replace("$", "$\u2060").replace("\\", "\\\u2060")
