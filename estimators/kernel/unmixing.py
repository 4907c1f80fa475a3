"""Targets on grounds, turned into targets on stocks where that is exact.

If all fall in one year, the whales on the grounds are a linear mix of the stocks. Undoing the
mix shows at once which draws need a negative stock, and gives the solver an easier problem.
"""

from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.expressions import Expression, Values
from ...population.structure import Target


def unmixed_names(assessment: Assessment) -> list[str]:
    """The parameters that hold each stock's own target; none if there is nothing to undo."""
    targets = [stock.target for stock in assessment.stocks]
    mixed = any(target.ground is not None for target in targets)
    one_year = len({target.year for target in targets}) == 1
    mixed &= not any(target.is_capacity for target in targets)
    if mixed and one_year and assessment.density_dependence == "breeding":
        return [f"whales[{name}]" for name in assessment.stock_names]
    return []


def aimed_at_stocks(assessment: Assessment) -> Assessment:
    if not (names := unmixed_names(assessment)):
        return assessment
    stocks = (
        replace(stock, target=Target(stock.target.year, Expression.variable(name)))
        for stock, name in zip(assessment.stocks, names, strict=True)
    )
    return replace(assessment, stocks=tuple(stocks))


def stock_targets(assessment: Assessment, values: Values, draws: int) -> dict[str, Floats]:
    if not (names := unmixed_names(assessment)):
        return {}
    mix, counted = np.zeros((draws, len(names), len(names))), np.empty((draws, len(names), 1))
    for s, stock in enumerate(assessment.stocks):
        counted[:, s, 0] = stock.target.abundance(values)
        shares = {stock.name: Expression.parse(1)}
        if stock.target.ground is not None:
            shares = dict(
                assessment.grounds[assessment.ground_names.index(stock.target.ground)].shares
            )
        for name, share in shares.items():
            mix[:, s, assessment.stock_names.index(name)] = share(values)
    singular = ~(abs(np.linalg.det(mix)) > 1e-12)
    mix[singular], counted[singular] = np.eye(len(names)), np.nan
    return dict(zip(names, np.linalg.solve(mix, counted)[..., 0].T, strict=True))
