"""Where the catalogue was."""

from .configuration.catalogue import SHIPPED, expand

__all__ = ["expand", "is_shipped"]


def is_shipped(group: str, name: str) -> bool:
    return SHIPPED.path(group, name) is not None
