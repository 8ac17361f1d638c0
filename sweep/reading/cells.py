"""Split delimited text into cells: strictly, and before any character is tidied."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ..errors import InputError, Source, Span
from .dates import looks_like_date, looks_like_period
from .numbers import MISSING, is_number
from .text import plain

Row = tuple[int, list[str]]  # a line number, and the cells

ROWS_TO_SNIFF = 200
_DELIMITERS = "\t;|, "  # of two that do equally well, the later is more often part of a cell
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_COMMENT = re.compile(r'\s*"?#(\s|#|$)')
_BAND = re.compile(r"[\[(<>=]*\s*\d[\d\s.,+-]*(to\s*\d+)?[\])]?")
_LONGEST_RECORD = 100  # lines; a quote that is open for longer was never closed


@dataclass
class Splitter:
    """A text's delimiter, and the comment lines that its rows have passed so far."""

    source: Source
    delimiter: str
    comments: list[tuple[int, str]] = field(default_factory=list)

    def rows(self) -> Iterator[Row]:
        """Those that hold something, with their cells as written."""
        record: list[tuple[int, str]] = []
        reader = csv.reader(
            self._lines(record), delimiter=self.delimiter, skipinitialspace=True, strict=True
        )
        try:
            for cells in reader:
                if len(record) > 1:
                    self._refuse_swallowed_rows(record, cells)
                if "".join(cells).strip():
                    yield record[0][0], cells
                record.clear()
        except csv.Error as error:
            problem = "a quote here is not closed where its cell ends"
            if "limit" in str(error):
                problem = f"a cell here has over {csv.field_size_limit():,} characters"
            raise self._fault(problem, record) from None

    def _lines(self, record: list[tuple[int, str]]) -> Iterator[str]:
        """`record` gets those of the row that is being read, so a comment in quotes stays text."""
        delimiter = re.escape(self.delimiter)
        padding = re.compile(rf'(?<=[^\s{delimiter}]") +(?={delimiter}|$)')
        escaped = re.compile(rf'\\"(?!{delimiter}|$)')  # as R writes a quote
        opening = re.compile(
            rf'(^|{delimiter})"([^"{delimiter}]*)"([^"{delimiter}]+)(?={delimiter}|$)'
        )
        for number, found in enumerate(re.finditer(r"(?m)^.*$", self.source.text), 1):
            line = found[0].strip() if self.delimiter == " " else found[0]
            if not record and "#" in line and self._is_comment(line):
                self.comments.append((number, line))
            elif number > 1 or not _DECLARED.match(line + "\n"):
                record.append((number, line))
                if len(record) > _LONGEST_RECORD:
                    raise self._fault("a quote here is never closed", record)
                if '"' in line:
                    line = escaped.sub('""', padding.sub("", line))
                    if len(record) == 1 and line.count('"') == 2:  # as in: "Big" town
                        line = opening.sub(r'\1"""\2""\3"', line)
                yield line + "\n"

    def _is_comment(self, line: str) -> bool:
        if _COMMENT.match(line):
            return True
        is_alone = self.delimiter == " " or self.delimiter not in line
        return is_alone and line.startswith("#") and kind_of(line) == "text"

    def _refuse_swallowed_rows(self, record: list[tuple[int, str]], cells: list[str]) -> None:
        """Two stray quotes make one cell of all the rows between them."""
        for number, line in record[1:]:
            parts = line.split(self.delimiter)
            kinds = zip(map(kind_of, cells), map(kind_of, parts), strict=False)
            if 1 < len(cells) == len(parts) and all(
                x == y for x, y in kinds if x in ("number", "date")
            ):
                problem = (
                    f"line {number} may be a row, or else part of a cell whose quote opens here"
                )
                raise self._fault(problem, record)

    def _fault(self, problem: str, record: list[tuple[int, str]]) -> InputError:
        number, line = record[0]
        quote = max(line.rfind('"'), 0)
        cure = 'Close it or remove it. Inside quotes, a quote is written twice: "".'
        return InputError(
            problem, line_span(self.source, number, line).part(quote, quote + 1), cure
        )


def line_span(source: Source, number: int, line: str | None = None) -> Span:
    if line is None:
        found = itertools.islice(re.finditer(r"(?m)^.*$", source.text), number - 1, None)
        line = next(found)[0]
    return Source(source.name, line, first_line=number).span()


def tidy(cell: str) -> str:
    """As a keyboard types it, and without the typographic quotes that an editor put round it."""
    cell = cell.strip()
    if cell.isascii():
        return cell
    return plain(cell[1:-1] if re.fullmatch("[“„][^“”]*[“”]", cell) else cell).strip()


def kind_of(cell: str) -> str:
    """One of gap, number, date, band (such as 5-14) and text."""
    cell = tidy(cell)
    if cell.casefold() in MISSING:
        return "gap"
    if is_number(cell):
        return "number"
    if looks_like_date(cell) or looks_like_period(cell):
        return "date"
    return "band" if _BAND.fullmatch(cell) else "text"


def usual(widths: Iterable[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def delimiter_of(source: Source) -> str:
    """The one that gives the most rows one width. A file with a single column gets a tab."""
    if declared := _DECLARED.match(source.text):
        return declared[1]
    scores = {delimiter: _consistency(source, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else "\t"


def _consistency(source: Source, delimiter: str) -> float:
    rows: list[list[str]] = []
    try:
        for _, cells in itertools.islice(Splitter(source, delimiter).rows(), ROWS_TO_SNIFF):
            rows.append(cells)
    except InputError:  # if this is the delimiter, the fault is met again
        pass
    split = [cells for cells in rows if len(cells) > 1]
    if not split or (2 * len(split) < len(rows) and len(rows[-1]) == 1):
        return 0
    if delimiter == "," and len(rows[0]) == 1 and _is_one_column(rows[1:]):
        return 0
    if delimiter == " " and not _is_spaced_table(source, split):
        return 0
    # Empty cells at the end of a row may be written or not.
    widths = [[len(cells) for cells in split], [filled_width(cells) for cells in split]]
    # Of two that do equally well, one that leaves numbers whole and splits the header wins.
    numbers = sum(kind_of(cell) in ("number", "date") for cell in rows[-1])
    alike = max(each.count(usual(each)) for each in widths)
    return alike + (len(split) == len(rows)) / 2 + bool(numbers) / 4


def filled_width(cells: list[str]) -> int:
    return max((i for i, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _is_one_column(rows: list[list[str]]) -> bool:
    """Of decimal commas, which split too, under a title that does not."""
    numbers = list(itertools.dropwhile(lambda cells: len(cells) == 1, rows))
    return all(kind_of(",".join(cells)) in ("number", "gap") for cells in numbers)


def _is_spaced_table(source: Source, rows: list[list[str]]) -> bool:
    """And not one column of words such as Zone 1, or of numbers such as 12 000."""
    if '" ' in source.text[:10_000]:
        return True
    if all(is_number(" ".join(cells)) for cells in rows) or (width := len(rows[-1])) < 2:
        return False
    body = [cells for cells in rows[1:] or rows if len(cells) == width]
    firsts = [cells[0] for cells in body]
    has_values = any(kind_of(cell) in ("number", "date") for cells in body for cell in cells[1:])
    is_keyed = len(set(firsts)) == len(firsts) or kind_of(firsts[0]) != "text"
    return has_values and (width > 2 or is_keyed)
