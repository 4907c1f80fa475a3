"""Operating models: true populations, and the data that surveys of them would give."""

from .model import OperatingModel
from .truth import Population, Simulator, Truth, WipedOutError

__all__ = ["OperatingModel", "Population", "Simulator", "Truth", "WipedOutError"]
