"""True values carried over to an assessment that an operating model has changed.

Whatever the changes leave alone keeps its value, so that operating models stay paired. A new
or altered prior is drawn from, and a new or altered expression is worked out.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...assessments import Assessment
from ...assessments.checks import check_values
from ...core.arrays import Floats
from ...core.errors import InputError, at
from ...core.expressions import Expression
from ...opmodels import Truth
from ...opmodels.world import catch_terms
from ...population.variation import Shocks, log_sd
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

    def __call__(self, truth: Truth, rng: np.random.Generator) -> Truth:
        values = self._values(truth, rng)
        with at("changes"):
            check_values(self.world, values)
        before = {stock.name: (s, stock) for s, stock in enumerate(self.stated.stocks)}
        r, capacity, starts, targets = [], [], [], []
        for stock in self.world.stocks:
            s, old = before.get(stock.name, (0, None))
            r.append(truth.r[s] if old and self._same(old.r, stock.r) else stock.r(values))
            aim, stated = stock.target, stock.stated_capacity
            held = old and aim == old.target and self._same(aim.abundance, aim.abundance)
            if truth.targets is not None:
                targets.append(truth.targets[s] if held else aim.abundance(values))
            elif not held and not aim.is_capacity:
                raise InputError(
                    f"changes: this truth has its K given, so the target of {stock.name} cannot "
                    "set it. Put the change under the truth's own `changes`, and state its K."
                )
            if stated and not (old and self._same(old.stated_capacity, stated)):
                capacity.append(stated(values))
            else:
                capacity.append(truth.capacity[s] if old else targets[-1] + truth.capacity.mean())
            solved = old and old.capacity and stock.capacity
            starts.append(truth.sizes[s] / truth.capacity[s] if solved else 1.0)
        shocks = self._shocks(truth, values, rng)
        return replace(
            truth,
            r=np.array(r, dtype=float),
            capacity=np.array(capacity, dtype=float),
            start=np.array(starts),
            targets=None if truth.targets is None else np.array(targets, dtype=float),
            parameters=values,
            shocks=shocks.process,
            catch_factors=shocks.catches,
        )

    def _shocks(
        self, truth: Truth, values: Mapping[str, float], rng: np.random.Generator
    ) -> Shocks:
        """The draw's own good and bad years, at the size that the changes give them."""
        old, new = _shock_scores(self.stated, truth), _shock_names(self.world)
        if not old:
            return Shocks()
        scores = rng.standard_normal((len(self.world.years), len(new)))
        first = self.stated.first_year - self.world.first_year
        for column, name in zip(scores.T, new, strict=True):
            own = old.get(name, np.empty(0))
            np.copyto(column[first : first + len(own)], own, where=np.isfinite(own))
        return self.world.shocks_at(values, scores)

    def _same(self, old: Expression | None, new: Expression) -> bool:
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


def _shock_names(assessment: Assessment) -> list[tuple[str, str]]:
    kind = "ground" if assessment.process_error and assessment.process_error.grounds else "stock"
    shocked = [(kind, name) for name in assessment.shocked]
    return [*shocked, *(("catch", term) for term in catch_terms(assessment))]


def _shock_scores(assessment: Assessment, truth: Truth) -> dict[tuple[str, str], Floats]:
    """The standard normal scores behind a draw's shocks, by source; none for a stated truth."""
    columns: list[Floats] = []
    if (error := assessment.process_error) and truth.shocks is not None:
        acting = error.acts_in(assessment.years)[: len(truth.shocks), None]
        columns += list(error.scores(truth.parameters, np.where(acting, truth.shocks, np.nan)).T)
    if truth.catch_factors is not None:
        sds = [log_sd(t.cv(truth.parameters)) for t in assessment.uncertain_catches if t.cv]
        with np.errstate(divide="ignore", invalid="ignore"):
            columns += list((np.log(truth.catch_factors) / sds + np.divide(sds, 2)).T)
    return dict(zip(_shock_names(assessment), columns, strict=False))
