"""The importance function: a mixture of Student-t distributions on the prior's scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ..kernel import compilation
from ..kernel.lanes import WIDTH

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
        stretch = np.sqrt(DEGREES / rng.chisquare(DEGREES, size))
        counts = rng.multinomial(size, self.shares)
        compilation.place(white, stretch, counts, self.centres, self.roots)
        return white

    def log_ratio(self, points: Floats) -> Floats:
        """The log of the prior's density over the mixture's."""
        work, found = np.empty((2 * sum(self.centres.shape), WIDTH)), np.empty((1, points.shape[1]))
        components = self.shares, self.centres, self.roots
        compilation.log_ratio(np.ascontiguousarray(points), *components, DEGREES, work, found)
        return np.asarray(found[0])


def _cluster(
    white: Floats, weights: Floats, log_target: Floats, seeds: Floats
) -> tuple[Floats, Floats, Floats]:
    """The shares, centres and roots of a normal mixture for whitened points."""
    (components, dimension), count, size = seeds.shape, len(weights), float(1 / (weights @ weights))
    linear = dimension * (dimension + 1) // 2
    # Both the moments and the distances are linear in these, so each is one matrix product.
    padded = np.zeros((4 + linear + dimension + 1, -(-count // WIDTH) * WIDTH))
    points, terms = padded[:4], padded[4:]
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
