"""Priors that come from the same samples keep their correlation, through a Gaussian copula.

Samplers still work on independent scores. A correlated prior takes a weighted sum of its own
score and those of the priors before it, which is again standard normal.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from ..core.arrays import Flags, Floats
from ..core.errors import InputError
from .distributions import Distribution, Draws, LogUniform, Sampled, Uniform

FEWEST_SAMPLES = 20
# Keeps the Cholesky factor defined when one quantity is a function of another.
RIDGE = 1e-10


@dataclass(frozen=True)
class Correlated(Sampled):
    """Samples whose score is a weighted sum of the scores of the named priors."""

    weights: Mapping[str, float]

    def __str__(self) -> str:
        return f"{super().__str__()}, correlated with {', '.join(list(self.weights)[:-1])}"


def values_at(
    distributions: Mapping[str, Distribution], scores: Floats, probabilities: Floats | None
) -> dict[str, Floats]:
    """The value of each distribution, for independent scores by (distribution, draw)."""
    values = {}
    for i, (name, distribution) in enumerate(distributions.items()):
        if isinstance(distribution, Correlated):
            rows = dict(zip(distributions, scores, strict=False))
            parts = [w * rows[other] for other, w in distribution.weights.items()]
            values[name] = distribution(np.sum(parts, axis=0))
        elif probabilities is not None and isinstance(distribution, Uniform | LogUniform):
            values[name] = distribution.quantile(probabilities[i])
        else:
            values[name] = distribution(scores[i])
    return values


def correlated_with(distributions: Mapping[str, Distribution], names: Collection[str]) -> set[str]:
    """The distributions whose scores are needed for the values of `names`."""
    named = (distributions.get(name) for name in names)
    return {other for one in named if isinstance(one, Correlated) for other in one.weights}


def correlate(
    distributions: Mapping[str, Distribution], notes: list[str]
) -> dict[str, Distribution]:
    """`distributions`, with those that share their samples' origin made to vary together."""
    groups: dict[tuple[str, int], dict[str, Draws]] = defaultdict(dict)
    uses: Counter[tuple[str, str]] = Counter()
    for name, distribution in distributions.items():
        if isinstance(distribution, Sampled) and (draws := distribution.draws):
            # Two stocks that take their r from one column share a prior, and not a value.
            uses[draws.origin, draws.column] += 1
            groups[draws.origin, uses[draws.origin, draws.column]][name] = draws
    joined = dict(distributions)
    for group in groups.values():
        if len(group) > 1:
            joined |= _joined(group, notes)
        else:
            joined |= dict(zip(group, within_bounds(list(group.values())), strict=True))
    return joined


def within_bounds(group: Sequence[Draws]) -> list[Sampled]:
    """The distributions of the samples that meet the bounds of the whole group."""
    inside = _inside(group)
    kept = [np.sort(draws.values[inside]) for draws in group]
    if inside.sum() < FEWEST_SAMPLES or any(values[0] == values[-1] for values in kept):
        cut = "" if inside.all() else f" `bounds` leave {inside.sum()} of them; widen the bounds."
        raise InputError(f"a prior needs at least {FEWEST_SAMPLES} samples, not all the same.{cut}")
    return [Sampled(values) for values in kept]


def _inside(group: Sequence[Draws]) -> Flags:
    met = [(draws.values >= draws.bounds[0]) & (draws.values <= draws.bounds[1]) for draws in group]
    return np.asarray(np.all(met, axis=0))


def _joined(group: Mapping[str, Draws], notes: list[str]) -> dict[str, Distribution]:
    from scipy.stats import rankdata

    names, columns = list(group), list(group.values())
    margins, inside = within_bounds(columns), _inside(columns)
    ranks = rankdata([draws.values[inside] for draws in columns], axis=1)
    correlation = np.corrcoef(special.ndtri((ranks - 0.5) / inside.sum()))
    factor = np.linalg.cholesky((1 - RIDGE) * correlation + RIDGE * np.eye(len(names)))
    pairs = correlation[np.triu_indices(len(names), 1)]
    cut = "" if inside.all() else f", in the {inside.sum():,} samples that meet all their bounds"
    most = "up to " if len(pairs) > 1 else ""
    notes.append(
        f"{Path(columns[0].file).name}: {' and '.join(names)} keep their correlation "
        f"({most}{max(pairs, key=abs):.2f}){cut} (setting: independent)."
    )
    joined: dict[str, Distribution] = {names[0]: margins[0]}
    for i in range(1, len(names)):
        # Rounded, so that a study has the same hash under any linear algebra library.
        weights = dict(zip(names[: i + 1], factor[i].round(10).tolist(), strict=False))
        joined[names[i]] = Correlated(margins[i].ordered, weights)
    return joined
