"""Each draw's life history as rows of the kernel's table, and the classes that go with it."""

from itertools import accumulate

import numpy as np

from ...assessments import Assessment
from ...core.arrays import Floats
from ...core.expressions import Values
from ...population.life_history import optimum_of, productivities
from ..compiler.lanes import allocate_each
from . import ages
from .ages import CALVES, CATCHABLE, GROWN, MATURE, SUMS, Classes
from .equations import MU_ROW, Shape
from .layout import Layout, RowIndex, integers, parts_seen, starts

# The sexes and the sums of which each part is made.
BOTH = 0, 1
PARTS = {
    "all": (BOTH, [GROWN, CALVES]),
    "1plus": (BOTH, [GROWN]),
    "mature": (BOTH, [MATURE]),
    "calves": (BOTH, [CALVES]),
    "recruited": (BOTH, [CATCHABLE]),
    "females": ((0,), [GROWN]),
    "males": ((1,), [GROWN]),
    "mature_females": ((0,), [MATURE]),
    "mature_males": ((1,), [MATURE]),
}


class LifeTable:
    def __init__(
        self, assessment: Assessment, layout: Layout, shape: Shape, rows: RowIndex
    ) -> None:
        self.assessment, self.layout, self.shape = assessment, layout, shape
        self.models = [stock.ages for stock in assessment.stocks if stock.ages]
        self.ages, self.sexes = self.models[0].oldest + 1, 1 + bool(self.models[0].settings.sexes)
        self.rows = integers([rows.block(ages.SCHEDULES + 3 * self.ages) for _ in self.models])

    @np.errstate(all="ignore")
    def fill(self, table: Floats, values: Values) -> None:
        """Where a draw's life history is impossible, its r is NaN."""
        for s, (stock, model) in enumerate(zip(self.assessment.stocks, self.models, strict=True)):
            life = model.at(values)
            found = productivities(life, stock.r(values) if life.msyr is None else 0, table[MU_ROW])
            own = table[self.rows[s] :][: ages.SCHEDULES + 3 * self.ages]
            survival, maturity, staying = (own[ages.SCHEDULES + i :: 3] for i in range(3))
            survival[:], survival[0], maturity[:] = (
                life.survival,
                found.calf_survival,
                life.maturity,
            )
            young = 1 - life.recruitment
            staying[:-1], staying[-1] = np.where(young[:-1] > 0, young[1:] / young[:-1], 0), 0

            alive = np.cumprod(survival[:-1], axis=0)
            alive[-1] /= 1 - survival[-1]
            grown, mature = (sum(x, np.zeros(1)) for x in (alive, alive * maturity[1:]))
            per_calf = {"1plus": grown, "mature": mature, "all": 1 + grown}
            females = 1.0 if life.female_births is None else life.female_births
            selectivity = life.female_selectivity
            table[self.layout.r_row[s]] = found.r
            own[ages.RESILIENCE], own[ages.EXPONENT] = found.resilience, found.z
            own[ages.BIRTHS] = 1 / (females * mature)
            own[ages.COMPETING] = per_calf[life.density_on] / per_calf[life.counted]
            own[ages.FEMALE], own[ages.FEMALE + 1] = females, 1 - females
            own[ages.SELECTED + 1] = 1 / np.maximum(selectivity, 1)
            own[ages.SELECTED] = selectivity * own[ages.SELECTED + 1]

    def optimum(self, values: Values, draws: int) -> Floats:
        """At a K of 1, by (field, stock, draw)."""
        assessment, found = self.assessment, np.empty((3, len(self.models), draws))
        for s, (stock, model) in enumerate(zip(assessment.stocks, self.models, strict=True)):
            life = model.at(values)
            own = productivities(life, stock.r(values), assessment.mu_at(values))
            found[:, s] = np.broadcast_arrays(
                *optimum_of(life, own, assessment.depensation(values))
            )
        return found

    def classes(self, copies: int) -> Classes:
        shape, model, herds = self.shape, self.models[0], len(self.shape.herds)
        settings, cells = model.settings, copies * herds
        views = [
            settings.density_on or settings.msy_on,
            settings.counted,
            *parts_seen(self.assessment),
        ]
        weights = np.zeros((len(views), 2, SUMS))
        for view, part in zip(weights, views, strict=True):
            view[np.ix_(*PARTS[part])] = 1
        young = model.recruiting[1] if model.recruiting else self.ages - 1
        sizes = [
            cells * self.sexes * 2 * self.ages,
            cells * self.sexes * SUMS,
            cells * settings.lag,
        ]
        return Classes(
            copies,
            self.sexes,
            self.ages,
            young,
            settings.lag,
            any(stock.start.constant != 1 or stock.capacity for stock in self.assessment.stocks),
            shape.depensation_row,
            self.rows,
            integers([0, *accumulate(map(len, shape.pools))]),
            starts([len(terms) for terms in shape.terms]),
            np.array([term for terms in shape.terms for term in terms], np.int64).reshape(-1, 3),
            weights.reshape(len(views), -1),
            *allocate_each(*sizes, herds, 3 * herds, 2 * herds),
        )
