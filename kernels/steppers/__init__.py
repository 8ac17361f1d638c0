"""Steppers, one to a file. Each is written once, as routines that every back end runs."""

from .difference import Rates, Risks
from .dormand_prince import DormandPrince
from .stepper import Stepper

STEPPERS: dict[str, type[Stepper]] = {
    "auto": DormandPrince,
    "rk": DormandPrince,
    "rates": Rates,
    "risks": Risks,
}
