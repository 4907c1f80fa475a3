"""The readers of series, as `assessments.loading` calls them."""

from collections.abc import Mapping
from typing import Any

from ..core.expressions import Expression
from .kinds import Context, read_series
from .series import Series
from .sources import Reader


class _AnyGround(dict[str, list[str]]):
    def __contains__(self, name: object) -> bool:
        return True


class EstimatesSpec:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> "EstimatesSpec":
        return cls(given)

    def read(self, name: str, reader: Reader) -> Series:
        context = Context(reader, _AnyGround(), lambda _, given: Expression.parse(str(given)))
        return read_series(name, self.given, context)


CountsSpec = GrowthRateSpec = EstimatesSpec
