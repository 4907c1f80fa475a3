"""Assessment files: the model, its priors and its data."""

from ..core.errors import InputError
from .assessment import Assessment
from .loading import load_assessment

__all__ = ["Assessment", "InputError", "load_assessment"]
