"""Operating models: true populations, and the data that surveys of them would give."""

from ..population.life_history import UnreachableGrowthError
from .ages import Ages
from .catch_errors import Misallocated, Unreported
from .departures import Departure
from .environment import CapacityChange, Catastrophes, Depletion, ProcessError, SharedFood
from .model import OperatingModel
from .movement import Interchange
from .stepping import Stepper
from .sub_areas import SubAreas
from .truth import Population, Simulator, Truth, WipedOutError
from .world import World

__all__ = [
    "Ages",
    "CapacityChange",
    "Catastrophes",
    "Departure",
    "Depletion",
    "Interchange",
    "Misallocated",
    "OperatingModel",
    "Population",
    "ProcessError",
    "SharedFood",
    "Simulator",
    "Stepper",
    "SubAreas",
    "Truth",
    "UnreachableGrowthError",
    "Unreported",
    "WipedOutError",
    "World",
]
