"""How a run ended. The numbers are part of the stored format: add, but never renumber."""

import enum


class Status(enum.IntEnum):
    OK = 0
    NEGATIVE = 1
    PENDING = 2
    NOT_FINITE = 3
    STEP_TOO_SMALL = 4
    TOO_MANY_STEPS = 5
    UNDEFINED_OUTPUT = 6
    BAD_TIME = 7
    OVERDRAWN = 8
    NO_EQUILIBRIUM = 9
    NEGATIVE_RATE = 10
    NOT_A_COUNT = 11
    BELOW_FLOOR = 12
    CHATTERS = 13
    ENDLESS_EVENTS = 14
    NO_REPRODUCTION_NUMBER = 15
    NOT_FOUND = 16


KEEPS_VALUES = (
    Status.OK,
    Status.NEGATIVE,
    Status.UNDEFINED_OUTPUT,
    Status.NO_EQUILIBRIUM,
    Status.BELOW_FLOOR,
    Status.NO_REPRODUCTION_NUMBER,
)
AT_REST = 255  # never stored: a kernel has handed the run over to another
