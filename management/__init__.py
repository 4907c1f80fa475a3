"""Management rules: catch limits from the data so far, and from nothing of the truth."""

from .cla import CLA
from .control_law import ControlLaw
from .data import Data, Estimates
from .rules import PBR, ConstantCatch, NoLimitError, Rule

__all__ = ["CLA", "PBR", "ConstantCatch", "ControlLaw", "Data", "Estimates", "NoLimitError", "Rule"]
