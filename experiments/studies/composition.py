"""Where `compose_study` was."""

from ..configuration.composition import compose_study

__all__ = ["compose_study"]
