"""Steppers, one to a file. Each is written once, as routines that every back end runs."""

from .binomial import Binomial
from .difference import Rates, Risks
from .dormand_prince import DormandPrince
from .gillespie import Gillespie
from .stepper import Stepper

STEPPERS: dict[str, type[Stepper]] = {
    "auto": DormandPrince,
    "rk": DormandPrince,
    "gillespie": Gillespie,
    "binomial": Binomial,
    "rates": Rates,
    "risks": Risks,
}
