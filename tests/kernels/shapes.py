"""Pulses and ramps between 0 and 1, as formulas in `{x}`, a centre `{c}` and a width `{w}`."""

from dataclasses import dataclass

Z = "(({x} - {c}) / {w})"
LATER = "(({x} - 1.25 * {c}) / {w})"  # the far edge of a box


@dataclass(frozen=True)
class Shape:
    formula: str
    edges: tuple[float, ...] = (1,)  # where it is steep, as multiples of the centre
    finite: str | None = None  # the same function, if floating point overflows on `formula`


SMOOTH = {
    "gaussian": Shape(f"exp(-{Z}**2)"),
    "power of two": Shape(f"2**(-{Z}**2)"),
    "flat top": Shape(f"exp(-{Z}**8)"),
    "two-sided exponential": Shape(f"exp(-abs({Z}))"),
    "lorentzian": Shape(f"1 / (1 + {Z}**2)"),
    "rational bump": Shape(f"1 / (1 + {Z}**12)"),
    "sech squared": Shape(f"(1 - tanh({Z})**2)"),
    "logistic bump": Shape(f"4 * exp({Z}) / (1 + exp({Z}))**2", finite=f"(1 - tanh({Z} / 2)**2)"),
    "triangle": Shape(f"max(0, 1 - abs({Z}))"),
    "tanh box": Shape(f"(tanh({Z}) - tanh({LATER})) / 2", (1, 1.25)),
    "logistic box": Shape(f"1 / (1 + exp(-{Z})) / (1 + exp({LATER}))", (1, 1.25)),
    "tanh ramp": Shape(f"(1 + tanh({Z})) / 2"),
    "logistic ramp": Shape(f"1 / (1 + exp(-{Z}))"),
    "straight ramp": Shape(f"min(1, max(0, {Z}))"),
    "algebraic ramp": Shape(f"(1 + {Z} / sqrt(1 + {Z}**2)) / 2"),
    "hill ramp": Shape(
        "{x}**({c} / {w}) / ({c}**({c} / {w}) + {x}**({c} / {w}))",
        finite="1 / (1 + ({c} / {x})**({c} / {w}))",
    ),
    "hill ratio": Shape("(1 - 1 / (1 + ({x} / {c})**({c} / {w})))"),
}
OF_TIME_ALONE = {
    "window": Shape("during({c}, {c} + {w})"),
    "sine power": Shape(
        "(sin(pi * {x} / (2 * {c}))**2)**(1 + floor(0.4 * ({c} / {w})**2))", (1, 3, 5, 7, 9)
    ),
    "cosine power": Shape("((1 - cos(pi * {x} / {c})) / 2)**40", (1, 3, 5, 7, 9)),
    "von mises": Shape("exp(-({c} / {w})**2 * (1 + cos(pi * {x} / {c})) / 5)", (1, 3, 5, 7, 9)),
}
SHAPES = SMOOTH | OF_TIME_ALONE
