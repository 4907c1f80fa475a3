"""What the data say of the departures that a fit allows for."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...assessments import Assessment
from ...assessments.distributions import Sometimes
from ...core.arrays import Flags, Floats
from ...estimators.kernel.layout import RowIndex
from ...estimators.kernel.observations import gather
from ...estimators.posterior import Posterior
from ...estimators.quantiles import levels_of
from ...opmodels.uncertain import ONE_OF, UncertainModel
from ..storage.fingerprints import fingerprint


class Possibility(NamedTuple):
    """A setting that has a prior, or an alternative."""

    key: str
    parameter: str  # blank if it has no strength
    prior: str
    chance: float
    there: Flags  # by (draw)
    exclusive: bool = False  # whether it is one of those under `one_of`


def data_hash(assessment: Assessment) -> str:
    """The same for fits whose likelihoods are of the same data, and so can be compared."""
    data = gather(assessment, [s for s in assessment.observations if s.weight > 0], RowIndex())
    fields = ("kind", "weight", "point_start", "observed", "scale", "rotations", "sigma_floor")
    floors = sorted(stock.floor for stock in assessment.stocks if stock.floor)
    return fingerprint(
        [getattr(data, field) for field in fields], data.year + assessment.first_year, floors
    )


def possibilities(assessment: Assessment, values: Mapping[str, Floats]) -> Iterator[Possibility]:
    model = assessment.assumed if isinstance(assessment.assumed, UncertainModel) else None
    keys = {u.name: u.key for u in model.variants[0].unknowns} if model else {}
    for name, prior in assessment.prior.distributions.items():
        if isinstance(prior, Sometimes):
            there = (values[name] != prior.null) | (prior.chance == 1)
            yield Possibility(keys.get(name, name), name, str(prior.strength), prior.chance, there)
    for position, variant in enumerate(model.variants[1:] if model else (), 1):
        assert model is not None
        own, there = model.own_unknowns(variant), values[ONE_OF] == position
        name, strength = (own[0].name, str(own[0].prior)) if own else ("", "")
        yield Possibility(variant.label, name, strength, model.chances[position], there, True)


def departures_group(posterior: Posterior, interval: float) -> dict[str, xr.Dataset]:
    """The group `departures`, if there are any. Strengths are given that each is there."""
    rows = list(possibilities(posterior.assessment, posterior.parameters))
    if not rows:
        return {}
    there, levels = np.array([row.there for row in rows]), np.full((3, len(rows)), np.nan)
    for i, row in enumerate(rows):
        if row.parameter and row.there.any():
            levels[:, i] = np.quantile(
                posterior.parameters[row.parameter][row.there], levels_of(interval)
            )
    chance = there.mean(axis=1)
    ess = min(posterior.diagnostics["ess"], posterior.diagnostics["resample_ess"])
    columns = {
        "parameter": np.array([row.parameter for row in rows], dtype=str),
        "prior": np.array([row.prior for row in rows], dtype=str),
        "prior_chance": np.array([row.chance for row in rows], dtype=float),
        "chance": chance,
        "chance_mcse": np.sqrt(chance * (1 - chance) / ess),
        **dict(zip(("median", "lower", "upper"), levels, strict=True)),
    }
    found = xr.Dataset({name: ("departure", column) for name, column in columns.items()})
    found["there"] = ("draw", "departure"), there.T.astype("i1")
    return {
        "departures": found.assign_coords(departure=np.array([row.key for row in rows], dtype=str))
    }
