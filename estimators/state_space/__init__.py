"""The backwards method for assessments with process error, or with yearly errors in catches."""

from .sampling import sample
from .shocks import PriorShocks, backwards

__all__ = ["PriorShocks", "backwards", "sample"]
