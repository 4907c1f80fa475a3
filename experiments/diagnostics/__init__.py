"""Checks of a fit, and how often they would raise a flag."""

from typing import TYPE_CHECKING

from ...core.lazy import on_demand

if TYPE_CHECKING:
    from .diagnosis import diagnose
else:  # since every fit, which `diagnose` needs, is itself checked from here
    __getattr__ = on_demand(__name__, {".diagnosis": "diagnose"})

__all__ = ["diagnose"]
