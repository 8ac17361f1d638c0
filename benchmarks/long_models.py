"""Studies with many separate statements, alike and unlike."""

import random

SIR = "S(0) = 1e6\nI(0) = 10\nR(0) = 0\nS -> I = 0.3 * S * I / 1e6\nI -> R = I / 5\n"
_RATES = ("{k} * {x}", "{k} * {x} * {y} / N", "{x} / (1 + {k})", "{k} * {x} / (1 + {y} / 1000)")
_EVENTS = (
    "at {n}: S -> R = {k} * S",
    "at {n}: R -> I = {k} * R",
    "at {n}: push = {k}",
    "when R > 500 * {n}: S -> R = {k} * S",
)
_OUTPUTS = (
    "at(I, {n} / 10)",
    "peak(I, from={n} / 20)",
    "total(I, to={n} / 10)",
    "first_time(R > 500 * {n})",
    "final(S / (R + {n}))",
    "{n} * I",
)


def _study(model: str, stop: float, outputs: dict[str, str]) -> dict:
    return {"model": model, "time": {"stop": stop}, "outputs": outputs}


def flows(count: int, forms: int = 1) -> dict:
    """A chain of compartments, whose rates have up to four forms."""
    lines = [f"X{n}(0) = 1000" for n in range(count + 1)]
    lines.append("N = " + " + ".join(f"X{n}" for n in range(count + 1)))
    for n in range(count):
        rate = _RATES[n % forms].format(k=0.5 + n / count, x=f"X{n}", y=f"X{n + 1}")
        lines.append(f"X{n} -> X{n + 1} = {rate}")
    return _study("\n".join(lines), 50, {"top": "peak(X5)"})


def unlike_flows(count: int) -> dict:
    """A chain in which hardly any two rates have the same form."""
    chance = random.Random(1)

    def term(depth: int) -> str:
        if not depth:
            return chance.choice([f"X{chance.randrange(count)}", f"{chance.uniform(1, 9):.3f}"])
        a, b = term(chance.randrange(depth)), term(depth - 1)
        return chance.choice([f"({a} + {b})", f"{a} * {b}", f"{a} / (1 + {b})"])

    lines = [f"X{n}(0) = 1" for n in range(count + 1)]
    lines += [f"X{n} -> X{n + 1} = X{n} / (1 + {term(3)})" for n in range(count)]
    return _study("\n".join(lines), 50, {"top": "peak(X5)"})


def events(count: int, forms: int = 1) -> dict:
    lines = [_EVENTS[n % forms].format(n=n + 1, k=1e-4 + 1e-7 * n) for n in range(count)]
    model = SIR + "push = 0\nS -> R = push * S\n" + "\n".join(lines)
    return _study(model, count + 100, {"top": "peak(I)"})


def outputs(count: int, forms: int = 1) -> dict:
    wanted = {f"o{n}": _OUTPUTS[n % forms].format(n=n + 1) for n in range(count)}
    return _study(SIR, count / 10 + 1, wanted)
