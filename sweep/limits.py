"""Limits on what a user may ask for, well above real use. docs/limits.md lists them."""

from .errors import InputError, Span

TEXT_BYTES = 2**21  # a model or a study
SBML_BYTES = 2**25
TABLE_BYTES = 2**30  # once unpacked
SHEET_CELLS = 5 * 10**7
NESTING = 50  # of brackets and operators, or of lists and mappings
STUDY_ENTRIES = 10**6
CELLS = 4 * 10**6  # of one indexed statement, its sums included
COMPARTMENTS = 10**5  # counting each cell and each stage
STAGES = 200
STATEMENTS = 50_000  # of a model
EVENTS = 10_000
OUTPUTS = 10_000
AXIS_VALUES = 10**7
SAVED_TIMES = 10**7
RUN_VALUES = 10**8  # all the outputs of one run
RUNS = 10**12
SCENARIOS = 200
DRAWN_CELLS = 2000  # of one key of `vary`
KNOTS = 500  # of one `interpolate`
PERIODS = 10_000  # of a forecast
FITTED = 50  # parameters


def check(amount: float, limit: int, what: str, span: Span | None, cure: str = "") -> None:
    if amount > limit:
        raise InputError(f"{amount:,.0f} {what} is past the limit of {limit:,}", span, cure)
