"""The importance function: a mixture of Student-t distributions on the prior's scores."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ..warm_start import upper_triangle

DEGREES = 8.0
# Two further components keep the weights bounded wherever the fitted ones are too thin: the
# whole cloud made wider, and the prior.
WIDE_SHARE, WIDENING, PRIOR_SHARE = 0.08, 2.5, 0.01
EM_STEPS = 4
WIDER = 1.1  # than they were fitted, since a thin component costs far more than a wide one


def log_prior(scores: Floats) -> Floats:
    squares = np.einsum("dn,dn->n", scores, scores)
    return np.asarray(-0.5 * (squares + len(scores) * np.log(2 * np.pi)))


@dataclass(frozen=True)
class Mixture:
    shares: Floats  # (component)
    centres: Floats  # (component, dimension, 1)
    roots: Floats  # Cholesky factors, (component, dimension, dimension)

    @classmethod
    def fit(
        cls, points: Floats, weights: Floats, components: int, rng: np.random.Generator
    ) -> Self:
        """Weighted expectation-maximisation, on points by (dimension, point)."""
        dimension = len(points)
        size = 1 / (weights @ weights)
        centre = (points @ weights)[:, None]
        spread = ((points - centre) * weights) @ (points - centre).T
        # A handful of points cannot show that the posterior is thin in any direction.
        spread += np.eye(dimension) * (1e-14 + np.exp(-size / dimension))
        root = np.linalg.cholesky(spread)
        white = np.linalg.inv(root) @ (points - centre)
        seeds = rng.choice(len(weights), components, p=weights)
        shares, centres, roots = _cluster(white, weights * size, white[:, seeds])
        identity = np.eye(dimension)
        return cls(
            np.append(shares * (1 - WIDE_SHARE - PRIOR_SHARE), [WIDE_SHARE, PRIOR_SHARE]),
            np.concatenate([centre + root @ centres, [centre, 0 * centre]]),
            np.concatenate([WIDER * root @ roots, [np.sqrt(WIDENING) * root, identity]]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        points = rng.standard_normal((self.centres.shape[1], size))
        points *= np.sqrt(DEGREES / rng.chisquare(DEGREES, size))
        ends = np.cumsum([0, *rng.multinomial(size, self.shares)])
        for centre, root, first, end in zip(self.centres, self.roots, ends, ends[1:], strict=False):
            points[:, first:end] = centre + root @ points[:, first:end]
        return points.take(rng.permutation(size), axis=1)

    def log_density(self, points: Floats) -> Floats:
        dimension = len(points)
        constant = lgamma((DEGREES + dimension) / 2) - lgamma(DEGREES / 2)
        constant += DEGREES / 2 * np.log(DEGREES) - dimension / 2 * np.log(np.pi)
        logs = np.empty((len(self.shares), points.shape[1]))
        for row, centre, inverse in zip(logs, self.centres, self._inverses, strict=True):
            white = inverse @ (points - centre)
            np.einsum("dn,dn->n", white, white, out=row)
        logs += DEGREES
        np.log(logs, out=logs)
        logs *= -(DEGREES + dimension) / 2
        logs += (np.log(self.shares) - _log_scales(self.roots))[:, None]
        logs -= (top := logs.max(axis=0))
        return np.asarray(constant + top + np.log(np.exp(logs, out=logs).sum(axis=0)))

    @cached_property
    def _inverses(self) -> Floats:
        return np.asarray(np.linalg.inv(self.roots))


def _log_scales(roots: Floats) -> Floats:
    """Half the log of each covariance's determinant."""
    return np.asarray(np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1))


def _cluster(white: Floats, counts: Floats, seeds: Floats) -> tuple[Floats, Floats, Floats]:
    """A normal mixture for whitened points that each stand for `counts` observations."""
    dimension, identity = len(white), np.eye(len(white))
    nearest = np.argmin((seeds**2).sum(axis=0)[:, None] - 2 * seeds.T @ white, axis=0)
    members = (nearest == np.arange(seeds.shape[1])[:, None]) * counts
    # Both the moments and the distances are linear in these, so each is one matrix product.
    i, j = upper_triangle(dimension)
    terms = np.concatenate([white[i] * white[j], white])
    for step in range(EM_STEPS):
        totals = members.sum(axis=1)
        kept = totals >= min(dimension, totals.max())
        sizes, sums = totals[kept, None, None], (members @ terms.T)[kept]
        centres, scatter = sums[:, len(i) :, None] / sizes, np.empty((len(sizes), *identity.shape))
        scatter[:, i, j] = scatter[:, j, i] = sums[:, : len(i)]
        scatter -= sizes * centres * centres.transpose(0, 2, 1)
        # Shrunk towards the average shape, so that a small cluster is not a thin one.
        total = sizes.sum()
        pooled = scatter.sum(axis=0) / total + identity * (1e-9 + np.exp(-total / dimension))
        spreads = (scatter + 2 * dimension * pooled) / (sizes + 2 * dimension)
        shares, roots = sizes.ravel() / total, np.linalg.cholesky(spreads)
        if step + 1 == EM_STEPS or len(shares) == 1:
            break
        precisions = np.linalg.inv(spreads)
        pulls = precisions @ centres
        logs = np.hstack([precisions[:, i, j] * np.where(i == j, -0.5, -1), pulls[..., 0]]) @ terms
        logs += (np.log(shares) - _log_scales(roots))[:, None] - (pulls * centres).sum(axis=1) / 2
        members = np.exp(logs - logs.max(axis=0))
        members *= counts / members.sum(axis=0)
    return shares, centres, roots
