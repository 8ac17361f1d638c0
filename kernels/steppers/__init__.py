"""Steppers, one to a file. Each is written once, as routines that every back end runs."""

from .binomial import Binomial
from .difference import Rates, Risks
from .dormand_prince import DormandPrince
from .gillespie import Gillespie
from .rosenbrock import Rosenbrock, Sliding
from .sparse_gillespie import SparseGillespie
from .stepper import Stepper
from .taylor import Taylor

STEPPERS: dict[str, type[Stepper]] = {
    "taylor": Taylor,
    "stiff": Rosenbrock,
    "sliding": Sliding,
    "rk": DormandPrince,
    "gillespie": Gillespie,
    "sparse_gillespie": SparseGillespie,
    "binomial": Binomial,
    "rates": Rates,
    "risks": Risks,
}
