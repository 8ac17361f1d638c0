"""The sliders and the curves, as a Bokeh document."""

import itertools
import math
from typing import Any

from bokeh.core.properties import value
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import (
    Button,
    ColumnDataSource,
    CustomJSTickFormatter,
    Div,
    Legend,
    LegendItem,
    Select,
    Slider,
)
from bokeh.plotting import figure

from ..colours import COLOURS
from .knobs import Knob
from .steered import Line, SteeredStudy, View

_STEPS = 200
_NUMBER = "return String(Number(tick.toPrecision(5)))"
_POWER_OF_TEN = "return String(Number((10 ** tick).toPrecision(4)))"
_WHOLE_POWER_OF_TEN = "return String(Math.round(10 ** tick))"
_LONGEST_DESCRIPTION = 60
_CONTROLS_WIDTH, _LEAST_PLOT_HEIGHT = 360, 220  # pixels
_DIGITS = 12  # a power of ten need not give back the very number whose logarithm it was


class Page:
    """One visitor's page. Users' text goes only where Bokeh shows it as text."""

    def __init__(self, steered: SteeredStudy, title: str, document: Document) -> None:
        self._steered, self._document, self._pinned = steered, document, dict[str, str]()
        self._sliders = {knob.name: _slider(knob) for knob in steered.knobs}
        names = steered.study.design.scenarios
        options: list[Any] = [(str(number), name) for number, name in enumerate(names)]
        self._choice = Select(
            title="Scenario",
            options=options,
            value="0",
            visible=bool(names),
            sizing_mode="stretch_width",
        )
        self._changes = _words("", "changes", color="#444444")
        self._changes.visible = bool(names)
        self._shown = self._values(), self._scenario()
        self._view = steered.view(*self._shown)
        self._pinned_keys: list[LegendItem] = []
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
        for control in (self._choice, *self._sliders.values()):
            # While a run is computed, more moves arrive. Only the last needs drawing.
            control.on_change(
                "value", lambda attr, old, new: document.add_next_tick_callback(self._update)
            )
        controls = column(
            row(*buttons),
            self._choice,
            self._changes,
            self._message,
            *self._sliders.values(),
            width=_CONTROLS_WIDTH,
            sizing_mode="stretch_height",
            styles={"overflow-y": "auto", "overflow-x": "hidden"},
        )
        results = column(
            self._numbers, *plots, sizing_mode="stretch_both", styles={"overflow-y": "auto"}
        )
        heading = _words(title, "title", font_size="20px", font_weight="bold")
        document.title = "episweep"
        document.add_root(
            column(
                heading,
                row(controls, results, sizing_mode="stretch_both", spacing=20),
                sizing_mode="stretch_both",
                styles={"padding": "12px", "box-sizing": "border-box"},
            )
        )
        self._draw(self._view)

    def _values(self) -> dict[str, float]:
        return {k.name: _value_at(k, self._sliders[k.name].value) for k in self._steered.knobs}

    def _scenario(self) -> int:
        return int(self._choice.value)

    def _plot(self, name: str, lines: list[Line]) -> Any:
        study = self._steered.study
        plot: Any = figure(
            title=_plain(name),
            min_height=_LEAST_PLOT_HEIGHT,
            sizing_mode="stretch_both",
            x_axis_label=f"time ({study.clock.unit_label(study.model.unit)})",
            tools="pan,box_zoom,reset,save",
        )
        plot.toolbar.logo, key, kept = None, [], []
        plot.yaxis.formatter = CustomJSTickFormatter(code=_NUMBER)
        for line, colour in zip(lines, itertools.cycle(COLOURS), strict=False):
            now, pinned = (
                ColumnDataSource({"xs": [], "ys": []}, name=n)
                for n in (f"curve {len(self._sources)}", None)
            )
            self._sources.append((now, pinned))
            width = 2.5 if len(line.values) == 1 else 1
            dashed = plot.multi_line(
                source=pinned, color=colour, line_width=width, line_dash="dashed", alpha=0.6
            )
            drawn = [plot.multi_line(source=now, color=colour, line_width=width)]
            key.append(LegendItem(label=value(_plain(line.label)), renderers=drawn))
            if line.data:
                dots = plot.scatter(*line.data, color=colour, line_color="black", size=7)
                key.append(
                    LegendItem(label=value(_plain(f"{line.label}, observed")), renderers=[dots])
                )
            kept.append(dashed)
        self._pinned_keys.append(LegendItem(label=value("pinned"), renderers=kept, visible=False))
        key.append(self._pinned_keys[-1])
        plot.add_layout(Legend(items=key, click_policy="hide", border_line_color=None), "right")
        return plot

    def _update(self) -> None:
        if (wanted := (self._values(), self._scenario())) != self._shown:
            self._shown = wanted
            self._draw(self._steered.view(*wanted))

    def _draw(self, view: View) -> None:
        self._view, lines = view, itertools.chain(*view.panels.values())
        self._document.hold("combine")
        for (now, _), line in zip(self._sources, lines, strict=True):
            now.data = {"xs": [line.times] * len(line.values), "ys": list(line.values.copy())}
        rows = []
        for name, number in view.numbers.items():
            pinned = f"    pinned: {self._pinned[name]}" if name in self._pinned else ""
            rows.append(f"{name} = {number}{pinned}")
        self._numbers.text = "\n".join(rows)
        self._message.text = view.trouble
        if self._choice.visible:
            changes = self._steered.changes(self._scenario())
            self._changes.text = f"Whatever the sliders say, it sets {changes}" if changes else ""
        self._document.unhold()

    def _pin(self) -> None:
        for now, pinned in self._sources:
            pinned.data = dict(now.data)
        names = self._steered.study.design.scenarios
        label = f"pinned: {names[self._scenario()]}" if names else "pinned"
        for key in self._pinned_keys:
            key.update(label=value(_plain(label)), visible=True)
        self._pinned = self._view.numbers
        self._draw(self._view)

    def _unpin(self) -> None:
        for _, pinned in self._sources:
            pinned.data = {"xs": [], "ys": []}
        for key in self._pinned_keys:
            key.visible = False
        self._pinned = {}
        self._draw(self._view)

    def _reset(self) -> None:
        for knob in self._steered.knobs:
            self._sliders[knob.name].value = _position_of(knob, knob.value)

    def _save(self) -> None:
        try:
            self._message.text = f"Saved as {self._steered.save(self._values())}"
        except OSError as error:
            self._message.text = f"Nothing was saved: {error}"


def _position_of(knob: Knob, number: float) -> float:
    return math.log10(number) if knob.is_logarithmic else number


def _value_at(knob: Knob, position: float) -> float:
    if not knob.is_logarithmic:
        return float(position)
    number = float(f"{10**position:.{_DIGITS}g}")
    return float(round(number)) if knob.is_whole else number


def _slider(knob: Knob) -> Slider:
    start, end = _position_of(knob, knob.low), _position_of(knob, knob.high)
    step = 10.0 ** math.floor(math.log10((end - start) / _STEPS))
    shown = _NUMBER
    if knob.is_logarithmic:
        shown = _WHOLE_POWER_OF_TEN if knob.is_whole else _POWER_OF_TEN
    elif knob.is_whole:
        step = max(step, 1)
    title = knob.name
    if knob.description:
        title += f" ({knob.description[:_LONGEST_DESCRIPTION]})"
    return Slider(
        name=knob.name,
        title=_plain(title),
        start=start,
        end=end,
        value=_position_of(knob, knob.value),
        step=step,
        format=CustomJSTickFormatter(
            code=f"{shown} + unit", args={"unit": f" {knob.unit}".rstrip()}
        ),
        sizing_mode="stretch_width",
        margin=(5, 12, 5, 8),  # room for the handle at either end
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
