"""Which of several departures matter most, when all vary over their ranges at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from ...assessments.documents import Document, dotted, merge, nested
from ...core.arrays import Flags, Floats
from ...core.errors import InputError
from ...core.streams import stream
from ..measures.biases import Errors
from ..measures.monte_carlo import mean
from ..studies.runner import StudyRunner
from ..studies.study import Study
from .ladders import Ladder, baseline_block

POINTS_PER_SETTING, FEWEST_POINTS, REPLICATES_PER_POINT = 12, 32, 3
RESAMPLES = 400


@dataclass(frozen=True)
class Design:
    """Combined operating models, whose strengths fill the ranges evenly."""

    ladders: Sequence[Ladder]
    shares: Floats  # of the way from null to strongest, by (point, ladder)

    @classmethod
    def over(cls, ladders: Sequence[Ladder], rng: np.random.Generator) -> "Design":
        from scipy.stats import qmc

        points = max(FEWEST_POINTS, POINTS_PER_SETTING * len(ladders))
        return cls(ladders, qmc.LatinHypercube(len(ladders), seed=rng).random(points))

    @property
    def blocks(self) -> dict[str, Document]:
        return {
            f"together {point}": combined(self.ladders, shares)
            for point, shares in enumerate(self.shares)
        }

    def wanted(self, replicates: int) -> Flags:
        """By (point, replicate): a few each, taken in turn so that all truths are met."""
        wanted = np.zeros((len(self.shares), replicates), dtype=bool)
        turns = np.arange(len(self.shares) * REPLICATES_PER_POINT)
        wanted[turns // REPLICATES_PER_POINT, turns % replicates] = True
        return wanted


def combined(ladders: Sequence[Ladder], shares: Sequence[float] | Floats) -> Document:
    block: Document = {}
    for ladder in ladders:
        block = merge(block, ladder.block, strict=False)
    strengths = {lad.key: float(lad.value(s)) for lad, s in zip(ladders, shares, strict=True)}
    block.pop("title", None)
    return dict(merge(block, nested(strengths)))


def clash(ladder: Ladder, others: Sequence[Ladder]) -> Ladder | None:
    """One of `others` that needs the same setting to have another value."""
    own = dotted(ladder.block)
    for other in others:
        theirs = dotted(other.block)
        shared = own.keys() & theirs.keys() - {"title"}
        if other.key == ladder.key or any(own[key] != theirs[key] for key in shared):
            return other
    return None


class Importance(NamedTuple):
    """By (setting), but for `unexplained`."""

    effect: Floats  # the added bias at the strongest less that at the null, others averaged
    effect_mcse: Floats
    share: Floats  # of the variance in added bias over the ranges
    share_lower: Floats
    share_upper: Floats
    unexplained: float  # interactions, sharp bends and survey noise


def importance(shares: Floats, bias: Floats, rng: np.random.Generator) -> Importance:
    """First-order variance shares, from a sum of one quadratic in each setting.

    `bias` is by (point). The errors come from resampling the points.
    """
    kept, settings = np.isfinite(bias), shares.shape[1]
    # Legendre polynomials are orthonormal over the range, so squared coefficients are variances.
    terms = [(2 * n + 1) ** 0.5 * special.eval_legendre(n, 2 * shares[kept] - 1) for n in (1, 2)]
    x, y = np.column_stack([np.ones(kept.sum()), *terms]), bias[kept]
    if len(y) < 2 * x.shape[1]:
        unknown = np.full(settings, np.nan)
        return Importance(unknown, unknown, unknown, unknown, unknown, np.nan)

    def fitted(rows: np.ndarray) -> Floats:
        coefficients = np.linalg.lstsq(x[rows], y[rows])[0]
        left = ((y[rows] - x[rows] @ coefficients) ** 2).sum() / (len(y) - x.shape[1])
        linear, bent = coefficients[1:].reshape(2, settings)
        variances = np.append(linear**2 + bent**2, left)
        return np.concatenate([12**0.5 * linear, variances / max(variances.sum(), 1e-300)])

    found = fitted(np.arange(len(y)))
    again = np.array([fitted(rng.integers(len(y), size=len(y))) for _ in range(RESAMPLES)])
    lower, upper = np.quantile(again[:, settings:-1], [0.025, 0.975], axis=0)
    spread = again[:, :settings].std(axis=0, ddof=1)
    return Importance(found[:settings], spread, found[settings:-1], lower, upper, found[-1])


def compatible(study: Study, ladders: list[Ladder]) -> tuple[list[Ladder], list[str]]:
    """Those that can act together, and why each of the others cannot."""
    joint: list[Ladder] = []
    notes = []
    for ladder in ladders:
        reason = None
        if baseline_block(ladder.block):
            reason = "it has a truth of its own"
        elif other := clash(ladder, [a for a in joint if a.opmodel != ladder.opmodel]):
            reason = f"it needs a setting that {other.opmodel} uses"
        elif joint:
            try:
                study.varied(opmodels={"all": combined([*joint, ladder], [0.5] * (len(joint) + 1))})
            except InputError as error:
                reason = error.without("opmodels.all").rstrip(".")
        if reason:
            notes.append(f"{ladder.name} is not in the ranking: {reason}.")
        else:
            joint.append(ladder)
    return joint, notes


def rank(
    runner: StudyRunner, design: Design, ladders: list[Ladder], quantities: list[str]
) -> xr.Dataset:
    spec, labels = runner.study.spec, list(design.blocks)
    wanted = design.wanted(spec.replicates)
    results = runner.make(dict(zip(labels, wanted, strict=True))).sel(quantity=quantities)
    errors = Errors(results)
    added = errors.added()[:, [errors.opmodels.index(label) for label in labels], 0]
    bias = mean(np.where(wanted.T[..., None, None], added, np.nan))[0]
    rows = [ladders.index(ladder) for ladder in design.ladders]
    table = np.full((5, len(ladders), *bias.shape[1:]), np.nan)
    unexplained = np.full(bias.shape[1:], np.nan)
    for s, q in np.ndindex(unexplained.shape):
        found = importance(design.shares, bias[:, s, q], stream(spec.seed, "resampling"))
        table[:, rows, s, q], unexplained[s, q] = found[:5], found.unexplained
    dims = ("setting", "stock", "quantity")
    return xr.Dataset(
        {
            **{name: (dims, v) for name, v in zip(Importance._fields, table, strict=False)},
            "unexplained": (dims[1:], unexplained),
            "n_combinations": len(labels),
            "n_usable_combinations": int(np.isfinite(bias).any(axis=(1, 2)).sum()),
        }
    )
