"""True values carried over to an assessment that an operating model has changed.

Whatever the changes leave alone keeps its value, so that operating models stay paired. A new
or altered prior is drawn from, and a new or altered expression is worked out.
"""

from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...assessments.checks import check_values
from ...core.errors import InputError, at
from ...core.expressions import Expression
from ...opmodels import Truth
from ..storage.fingerprints import fingerprint

CANDIDATES = 1_000  # for the first that meets the constraints


class ChangedTruths:
    def __init__(self, stated: Assessment, world: Assessment) -> None:
        self.stated, self.world = stated, world
        old, new = stated.prior, world.prior
        # A prior that is centred on the data moves with them, but the truth should not.
        before = {stock.name: stock.target for stock in stated.stocks}
        centred = {
            stock.target.abundance.text
            for stock in world.stocks
            if stock.target.around and stock.target == before.get(stock.name)
        }
        added = [c for c in new.constraints if c not in old.constraints]
        bound = new.needed_for(added).distributions
        self.redrawn = [
            name
            for name, prior in new.distributions.items()
            if name in bound
            or (
                name not in centred
                and fingerprint(prior) != fingerprint(old.distributions.get(name))
            )
        ]
        self.altered = set(self.redrawn)
        for name, expression in new.derived.items():
            if expression != old.derived.get(name) or expression.names & self.altered:
                self.altered.add(name)

        # A draw's yearly shocks belong to its own model of them. Otherwise they are drawn afresh.
        sources = [
            (a.years, a.stock_names, a.process_error, a.uncertain_catches) for a in (stated, world)
        ]
        sizes = [term.cv for term in world.uncertain_catches if term.cv]
        if world.process_error:
            sizes += [world.process_error.size, world.process_error.autocorrelation]
        self.same_shocks = fingerprint(sources[0]) == fingerprint(sources[1]) and not any(
            size.names & self.altered for size in sizes
        )

    def __call__(self, truth: Truth, rng: np.random.Generator) -> Truth:
        values = self._values(truth, rng)
        with at("changes"):
            check_values(self.world, values)
        before = {stock.name: (s, stock) for s, stock in enumerate(self.stated.stocks)}
        r, capacity, targets = [], [], []
        for stock in self.world.stocks:
            s, old = before.get(stock.name, (0, None))
            r.append(truth.r[s] if old and self._same(old.r, stock.r) else stock.r(values))
            aim = stock.target
            held = old and aim == old.target and self._same(aim.abundance, aim.abundance)
            if truth.targets is not None:
                targets.append(truth.targets[s] if held else aim.abundance(values))
            elif not held:
                raise InputError(
                    f"changes: this truth has its K given, so the target of {stock.name} cannot "
                    "set it. Put the change under the truth's own `changes`, and state its K."
                )
            capacity.append(truth.capacity[s] if old else targets[-1] + truth.capacity.mean())
        return replace(
            truth,
            r=np.array(r, dtype=float),
            capacity=np.array(capacity, dtype=float),
            targets=None if truth.targets is None else np.array(targets, dtype=float),
            parameters=values,
            shocks=truth.shocks if self.same_shocks else None,
            catch_factors=truth.catch_factors if self.same_shocks else None,
        )

    def _same(self, old: Expression, new: Expression) -> bool:
        return old == new and not new.names & self.altered

    def _values(self, truth: Truth, rng: np.random.Generator) -> dict[str, float]:
        prior = self.world.prior
        values = {name: np.full(CANDIDATES, value) for name, value in truth.parameters.items()}
        for name in self.redrawn:
            values[name] = prior.distributions[name](rng.standard_normal(CANDIDATES))
        for name, expression in prior.derived.items():
            if name in self.altered and expression.names <= values.keys():
                values[name] = np.broadcast_to(expression(values), CANDIDATES)
        allowed = np.ones(CANDIDATES, dtype=bool)
        for constraint in prior.constraints:
            drawn = prior.needed_for([constraint]).distributions.keys() & self.redrawn
            if drawn and constraint.names <= values.keys():
                allowed &= constraint(values) > 0
        if not allowed.any():
            raise InputError("changes: no draw from the changed priors meets the constraints.")
        return {name: float(column[np.argmax(allowed)]) for name, column in values.items()}
