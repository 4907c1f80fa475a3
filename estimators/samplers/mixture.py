"""The importance function: a mixture of Student-t distributions on the prior's scores."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ..kernel import compilation
from ..kernel.lanes import WIDTH, allocate

DEGREES = 8.0
# Two further components keep the weights bounded wherever the fitted ones are too thin: the
# whole cloud made wider, and the prior.
WIDE_SHARE, WIDENING, PRIOR_SHARE = 0.08, 2.5, 0.01
EM_STEPS = 7
WIDER = 1.15  # than they were fitted, since a thin component costs far more than a wide one


def log_prior(scores: Floats) -> Floats:
    squares = np.einsum("dn,dn->n", scores, scores)
    return np.asarray(-0.5 * (squares + len(scores) * np.log(2 * np.pi)))


@dataclass(frozen=True)
class Mixture:
    shares: Floats  # (component)
    centres: Floats  # (component, dimension)
    roots: Floats  # Cholesky factors, (component, dimension, dimension)

    @classmethod
    def fit(
        cls,
        points: Floats,
        weights: Floats,
        log_target: Floats,
        components: int,
        rng: np.random.Generator,
    ) -> Self:
        """Weighted expectation-maximisation, on points by (dimension, point).

        `log_target` is the density that they were weighed for, to within a constant.
        """
        dimension, size = len(points), 1 / (weights @ weights)
        centre = points @ weights
        offsets, identity = points - centre[:, None], np.eye(dimension)
        # A handful of points cannot show that the posterior is thin in any direction.
        least = identity * (1e-14 + np.exp(-size / dimension))
        root = np.linalg.cholesky((offsets * weights) @ offsets.T + least)
        white = np.linalg.inv(root) @ offsets
        seeds = np.searchsorted(np.cumsum(weights[:-1]), rng.random(components))
        shares, centres, roots = _cluster(white, weights, log_target, white[:, seeds].T)
        return cls(
            np.append(shares * (1 - WIDE_SHARE - PRIOR_SHARE), [WIDE_SHARE, PRIOR_SHARE]),
            np.concatenate([centre + centres @ root.T, [centre, 0 * centre]]),
            np.concatenate([WIDER * root @ roots, [WIDENING**0.5 * root, identity]]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """In the order of their components."""
        white = rng.standard_normal((self.centres.shape[1], size))
        white *= np.sqrt(DEGREES / rng.chisquare(DEGREES, size))
        counts = rng.multinomial(size, self.shares)
        points, first = np.empty_like(white), 0
        for root, end in zip(self.roots, counts.cumsum().tolist(), strict=True):
            np.matmul(root, white[:, first:end], out=points[:, first:end])
            first = end
        points += self.centres.T.repeat(counts, axis=1)
        return points

    def log_density(self, points: Floats) -> Floats:
        padded = _in_lanes(len(points), points.shape[1])
        padded[:, : points.shape[1]] = points
        work, found = allocate(sum(self.centres.shape)), np.empty((1, padded.shape[1]))
        compilation.log_density(padded, self.centres, *self._shapes, DEGREES, work, found)
        return found[0, : points.shape[1]]

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        """The inverse of each root, and the log of each component's constant factor."""
        dimension = self.centres.shape[1]
        constant = lgamma((DEGREES + dimension) / 2) - lgamma(DEGREES / 2)
        constant += DEGREES / 2 * np.log(DEGREES) - dimension / 2 * np.log(np.pi)
        scales = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.asarray(np.linalg.inv(self.roots)), constant + np.log(self.shares) - scales


def _in_lanes(rows: int, points: int) -> Floats:
    """Zeros, with enough columns to spare that the points fill whole sets of lanes."""
    return allocate(rows, -(-points // WIDTH)).reshape(rows, -1)


def _cluster(
    white: Floats, weights: Floats, log_target: Floats, seeds: Floats
) -> tuple[Floats, Floats, Floats]:
    """The shares, centres and roots of a normal mixture for whitened points."""
    (components, dimension), count, size = seeds.shape, len(weights), float(1 / (weights @ weights))
    linear = dimension * (dimension + 1) // 2
    # Both the moments and the distances are linear in these, so each is one matrix product.
    terms, points = _in_lanes(linear + dimension + 1, count), _in_lanes(4, count)
    x = terms[linear:]
    x[:-1, :count], x[-1], points[:2, :count] = white, 1, (weights, log_target)
    for i in range(dimension):
        np.multiply(x[: i + 1], x[i], out=terms[i * (i + 1) // 2 :][: i + 1])
    nearness = np.column_stack([seeds, -0.5 * (seeds * seeds).sum(axis=1)]) @ x
    members = (nearness == nearness.max(axis=0)) * (size * points[0])
    roots, inverses = np.zeros((2, components, dimension, dimension))
    forms = np.empty((components, len(terms)))
    for step in range(EM_STEPS):
        kept = compilation.refit(sums := members @ terms.T, roots, inverses, forms)
        if step + 1 < EM_STEPS:
            compilation.share_out(members := forms[:kept] @ terms, points, size)
    return sums[:kept, -1], sums[:kept, linear:-1], roots[:kept]
