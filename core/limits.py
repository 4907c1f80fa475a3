"""The largest problems accepted. All are far above any published assessment."""

from .errors import InputError

YEARS = 2_000
STOCKS = 12
GROUNDS = 1_000
PARAMETERS = 100
SERIES = 200
EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 30
YAML_BYTES = 1_000_000
YAML_VALUES = 100_000
YAML_DEPTH = 30


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is beyond the limit of {limit:,}; use fewer.")
