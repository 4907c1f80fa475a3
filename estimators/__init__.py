"""Estimators: what an assessment makes of its data."""

from .estimate import Estimate, Estimator
from .sir import FeedingDensitySIR, InterchangeSIR, MixingSIR, SeparateStocksSIR, StateSpaceSIR

__all__ = [
    "Estimate",
    "Estimator",
    "FeedingDensitySIR",
    "InterchangeSIR",
    "MixingSIR",
    "SeparateStocksSIR",
    "StateSpaceSIR",
]
