"""A statement in the grammar's own spelling, which remembers where each character stood."""

from dataclasses import dataclass, field

from ..errors import Span


@dataclass
class Respelling:
    """Changes to the text of a span: each replaces a stretch, which may be empty."""

    span: Span
    written: str
    changes: list[tuple[int, int, str]] = field(default_factory=list)

    def replace(self, start: int, end: int, text: str) -> None:
        if self.written[start:end] != text:
            self.changes.append((start, end, text))

    def finished(self) -> "Spelt":
        if not self.changes:
            return Spelt(self.span, self.written)
        pieces, starts, ends, done = [], list[int](), list[int](), 0
        for start, end, text in [*sorted(self.changes), (len(self.written),) * 2 + ("",)]:
            pieces += [self.written[done:start], text]
            starts += [*range(done, start), *[start] * len(text)]
            ends += [*range(done + 1, start + 1), *[end] * len(text)]
            done = end
        return Spelt(self.span, "".join(pieces), starts, ends)


@dataclass(frozen=True)
class Spelt:
    """Code for the parser. If it was respelled, each character's stretch in the user's text."""

    span: Span
    code: str
    starts: list[int] | None = None
    ends: list[int] | None = None

    def place(self, start: int, end: int) -> Span:
        if self.starts is None or self.ends is None:
            return self.span.part(start, end)
        if start >= len(self.starts):
            return self.span.part(self.ends[-1], self.ends[-1])
        return self.span.part(self.starts[start], self.ends[min(end, len(self.ends)) - 1])
