"""The model as boxes and arrows."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch

from ..colours import BLUE, ORANGE
from ..figures.chart import text
from ..language.model import Model
from ..language.syntax import Reference

MOST_BOXES = 24
_IN_A_ROW = 6  # more boxes than this stand in a ring
_SPACING = 2.6  # of a row's boxes, from centre to centre
_CHAIN_SPACING = 2.0  # with no arcs to keep clear of, so that it stays legible on a phone
_REACH = 1.3  # of an arrow from or to the outside, from the centre of its box
_ARCH = 1.0  # the height of an arrow over a box: above the labels, and within that reach
_BOX = np.array([0.8, 0.6])  # width and height
_INCHES, _WIDEST = 0.8, 9  # of one unit, and of the whole
_NAME_SIZE, _LABEL_SIZE = 17, 11  # points
_LETTER = 0.62  # the width of one, in its size
_BEND = 0.3  # of an arrow that must keep clear of a box or of another arrow
Arrow = tuple[str | None, str | None]  # from and to; None is outside
Course = tuple[np.ndarray, np.ndarray, float]  # an arrow's start, end and bend


def flow_labels(model: Model) -> list[str]:
    return [flow.name or f"({number})" for number, flow in enumerate(model.flows, 1)]


def diagram(model: Model) -> Figure:
    names = list(model.initials)[:MOST_BOXES]
    flows = _flows(model)
    influences: dict[Arrow, list[str]] = {arrow: [] for arrow in _influences(model, flows)}
    is_chain = list(influences | flows) == list(itertools.pairwise(names))
    if in_a_row := len(names) <= _IN_A_ROW:
        spacing = _CHAIN_SPACING if is_chain else _SPACING
        places = np.array([(spacing * i, 0.0) for i in range(len(names))])
    else:
        angles = np.pi - np.linspace(0, 2 * np.pi, len(names), endpoint=False)
        places = len(names) / 3.2 * np.column_stack([1.4 * np.cos(angles), np.sin(angles)])
    margin = np.array([0.9, 1.9]) if in_a_row else np.array([2.1, 1.7])
    if is_chain and in_a_row:
        margin[1] = 0.6  # a plain chain has nothing above or below it
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    inches = min(_INCHES, _WIDEST / (high - low)[0])
    figure = Figure(figsize=tuple((high - low) * inches))
    panel = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    panel.set_axis_off()
    at = dict(zip(names, places, strict=True))
    boxes: dict[str | None, Patch] = {x: _box(panel, model, x, at[x], inches) for x in names}

    for (a, b), labels in (influences | flows).items():
        if not {a, b} <= {None, *at}:
            continue
        ends = (boxes.get(a), boxes.get(b))
        if a is None or b is None:
            _arrow(panel, *_beside(at[str(a or b)], (a, b), in_a_row), labels, ends)
        elif a == b:
            _loop(panel, at[a], labels)
        elif in_a_row and abs(names.index(a) - names.index(b)) > 1:
            _arrow(panel, at[a], at[b], 2 * _ARCH / math.dist(at[a], at[b]), labels, ends)
        else:
            is_bent = (b, a) in flows or not labels
            _arrow(panel, at[a], at[b], _BEND if is_bent else 0.0, labels, ends)
    return figure


def _box(panel: Axes, model: Model, name: str, centre: np.ndarray, inches: float) -> Patch:
    colour = ORANGE if name in {x.name for x in model.infected} else BLUE
    box = FancyBboxPatch(
        tuple(centre - _BOX / 2),
        _BOX[0],
        _BOX[1],
        boxstyle="round,pad=0,rounding_size=0.08",
        facecolor=(colour, 0.2),
        edgecolor=colour,
    )
    panel.add_patch(box)
    axes = f"\nby {', '.join(model.axes[name])}" if model.axes[name] else ""
    words = "\n".join(text(line, 12) for line in (name + axes).splitlines())
    lines, (width, height) = words.splitlines(), 72 * inches * _BOX
    size = min(_NAME_SIZE, width / (_LETTER * max(map(len, lines))), height / (1.4 * len(lines)))
    panel.text(centre[0], centre[1], words, ha="center", va="center", size=size)
    return box


def _beside(centre: np.ndarray, arrow: Arrow, in_a_row: bool) -> Course:
    """From or to the outside."""
    inward = 1.0 if arrow[0] is None else -1.0
    away = np.array([0, inward]) if in_a_row else centre / math.hypot(*centre)
    side = np.zeros(2) if in_a_row else 0.2 * inward * np.array([-away[1], away[0]])
    near, far = centre + side, centre + _REACH * away + side
    return (far, near, 0.0) if inward > 0 else (near, far, 0.0)


def _loop(panel: Axes, centre: np.ndarray, labels: list[str]) -> None:
    """From cell to cell of one box. It stands on the box, to the left of any inflow."""
    start, end = centre + _BOX * [-0.42, 0.5], centre + _BOX * [-0.12, 0.5]
    panel.add_patch(
        FancyArrowPatch(
            tuple(start),
            tuple(end),
            connectionstyle="arc3,rad=-2.5",
            shrinkA=0,
            shrinkB=0,
            arrowstyle="-|>",
            mutation_scale=10,
            color="#444444",
        )
    )
    words = text(", ".join(labels), 12)
    panel.text(end[0], end[1] + 0.33, words, ha="right", va="bottom", size=_LABEL_SIZE)


def _arrow(
    panel: Axes,
    start: np.ndarray,
    end: np.ndarray,
    bend: float,
    labels: list[str],
    boxes: tuple[Patch | None, Patch | None],
) -> None:
    """It is cut where it meets its boxes. With no label it is an influence, and dashed."""
    panel.add_patch(
        FancyArrowPatch(
            tuple(start),
            tuple(end),
            connectionstyle=f"arc3,rad={bend}",
            patchA=boxes[0],
            patchB=boxes[1],
            shrinkA=0,
            shrinkB=0,
            arrowstyle="-|>",
            mutation_scale=16,
            linestyle="-" if labels else "--",
            color="#444444" if labels else "#888888",
        )
    )
    way = end - start
    x, y = (start + end) / 2 + bend / 2 * np.array([way[1], -way[0]])
    is_upright, words = abs(way[1]) > abs(way[0]), text(", ".join(labels), 16)
    if not way[0] and max(abs(start[1]), abs(end[1])) > 1:  # at the far end, clear of the arcs
        top = max(start[1], end[1], key=abs)
        panel.text(
            x, top * 1.03, words, ha="center", va="bottom" if top > 0 else "top", size=_LABEL_SIZE
        )
    elif is_upright:  # so that an inflow's label and an outflow's fall on opposite sides
        side = -1 if way[1] * (start[1] + end[1]) < 0 else 1
        panel.text(
            x + 0.08 * side,
            y,
            words,
            ha="left" if side > 0 else "right",
            va="center",
            size=_LABEL_SIZE,
        )
    else:
        below = way[0] > 0 if bend else way[0] < 0  # outside its arc
        panel.text(
            x,
            y + (-0.08 if below else 0.06),
            words,
            ha="center",
            va="top" if below else "bottom",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0},
            size=_LABEL_SIZE,
        )


def _flows(model: Model) -> dict[Arrow, list[str]]:
    arrows: dict[Arrow, list[str]] = defaultdict(list)
    for flow, label in zip(model.flows, flow_labels(model), strict=True):
        net: dict[tuple[str, str], int] = defaultdict(int)
        for term in flow.terms:
            cell = ",".join(getattr(i, "name", i.span.text) for i in term.compartment.indices)
            net[term.compartment.name, cell] += term.count
        left, entered = (
            list[str | None](n for (n, _), count in net.items() if sign * count > 0) or [None]
            for sign in (-1, 1)
        )
        for arrow in itertools.product(left, entered):
            if arrow != (None, None):
                arrows[arrow].append(label)
    return dict(arrows)


def _influences(model: Model, flows: Iterable[Arrow]) -> list[Arrow]:
    """What acts on what, where no flows join the two, as none join people and water."""
    joined = {name: {name} for name in model.initials}
    for a, b in flows:
        if a and b:
            joined |= dict.fromkeys(group := joined[a] | joined[b], group)
    rates = [
        (x, rule.value)
        for x, rules in (model.derivatives | model.updates).items()
        for rule in rules
    ]
    rates += [(flow.terms[0].compartment.name, flow.statement.value) for flow in model.flows]
    arrows: list[Arrow] = []
    for name, rate in rates:
        pending, seen = [rate], set[str]()
        while pending:
            used = {x.name for x in pending.pop().walk() if isinstance(x, Reference)} - seen
            seen |= used
            pending += [rule.value for other in used for rule in model.definitions.get(other, [])]
        arrows += [(other, name) for other in model.initials if other in seen - joined[name]]
    return arrows
