"""The roles of grounds, which operating models and estimators both rearrange."""

from collections.abc import Mapping

import numpy as np

from ..core.errors import InputError
from ..core.expressions import Expression, Values
from ..population.structure import Ground
from .assessment import Assessment
from .checks import ROUNDING


def home_of(ground: Ground) -> str:
    if ground.home is None:
        raise InputError(f"grounds.{ground.name}: name the stock that it belongs to with `home:`.")
    return ground.home


def breeding_grounds(assessment: Assessment) -> Mapping[str, str]:
    """The name of each stock's own breeding ground, for models of interchange."""
    if len(assessment.stocks) < 2:
        raise InputError("interchange needs at least two stocks.")
    grounds = [ground for ground in assessment.grounds if ground.kind == "breeding"]
    if sorted(home_of(ground) for ground in grounds) != sorted(assessment.stock_names):
        found = ", ".join(f"{ground.name} ({ground.home})" for ground in grounds) or "none"
        raise InputError(
            f"interchange needs one breeding ground for each stock, and there are: {found}. "
            "Set `kind:` and `home:` on the grounds."
        )
    return {home_of(ground): ground.name for ground in grounds}


def check_feeding_areas(assessment: Assessment, values: Values) -> None:
    """For whales to compete in feeding areas, each must feed in exactly one of them."""
    areas = [ground for ground in assessment.grounds if ground.kind == "feeding"]
    nothing = Expression.parse(0)
    for stock in assessment.stock_names:
        total = np.atleast_1d(sum(area.shares.get(stock, nothing)(values) for area in areas))
        for wrong in total[abs(total - 1) > ROUNDING][:1]:
            raise InputError(
                f"density dependence on the feeding areas needs the shares of {stock} on them to "
                f"sum to 1, not {wrong:.3g}. The grounds of `kind: feeding` are: "
                f"{', '.join(area.name for area in areas) or 'none'}."
            )
