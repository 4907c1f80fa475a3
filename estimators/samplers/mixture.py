"""The importance function: a mixture of Student-t distributions on the prior's scores."""

from dataclasses import dataclass
from math import lgamma
from typing import Self

import numpy as np

from ...core.arrays import Floats

DEGREES = 5.0
# Two further components keep the weights bounded wherever the fitted ones are too thin: the
# whole cloud made wider, and the prior.
WIDE_SHARE, WIDENING, PRIOR_SHARE = 0.08, 2.5, 0.01
EM_STEPS = 8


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
            np.concatenate([root @ roots, [np.sqrt(WIDENING) * root, identity]]),
        )

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        dimension = self.centres.shape[1]
        unit = rng.standard_normal((dimension, size)) / np.sqrt(
            rng.chisquare(DEGREES, size) / DEGREES
        )
        parts = np.hsplit(unit, np.cumsum(rng.multinomial(size, self.shares))[:-1])
        drawn = [c + r @ part for c, r, part in zip(self.centres, self.roots, parts, strict=True)]
        return np.concatenate(drawn, axis=1)[:, rng.permutation(size)]

    def log_density(self, points: Floats) -> Floats:
        dimension = len(points)
        constant = lgamma((DEGREES + dimension) / 2) - lgamma(DEGREES / 2)
        constant -= dimension / 2 * np.log(DEGREES * np.pi)
        squares, log_scale = _distances(points, self.centres, self.roots)
        logs = np.log(self.shares)[:, None] - log_scale
        logs = logs - (DEGREES + dimension) / 2 * np.log1p(squares / DEGREES)
        top = logs.max(axis=0)
        return np.asarray(constant + top + np.log(np.exp(logs - top).sum(axis=0)))


def _distances(points: Floats, centres: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Squared Mahalanobis distances by (component, point), and each log determinant's half."""
    squares = np.empty((len(centres), points.shape[1]))
    for row, centre, inverse in zip(squares, centres, np.linalg.inv(roots), strict=True):
        white = inverse @ (points - centre)
        np.einsum("dn,dn->n", white, white, out=row)
    return squares, np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1, keepdims=True)


def _cluster(white: Floats, counts: Floats, seeds: Floats) -> tuple[Floats, Floats, Floats]:
    """A normal mixture for whitened points that each stand for `counts` observations."""
    dimension = len(white)
    nearest = np.argmin((seeds**2).sum(axis=0)[:, None] - 2 * seeds.T @ white, axis=0)
    belonging = (nearest == np.arange(seeds.shape[1])[:, None]) * 1.0
    products = (white[:, None] * white).reshape(dimension**2, -1)
    for step in range(EM_STEPS if len(belonging) > 1 else 1):
        members = belonging * counts
        members = members[members.sum(axis=1) >= min(dimension, members.sum(axis=1).max())]
        sizes = members.sum(axis=1)[:, None, None]
        centres = (members @ white.T)[:, :, None] / sizes
        spreads = (members @ products.T).reshape(-1, dimension, dimension) / sizes
        spreads -= centres * centres.transpose(0, 2, 1)
        # Shrunk towards the average shape, so that a small cluster is not a thin one.
        pooled = (sizes * spreads).sum(axis=0) / sizes.sum()
        pooled += np.eye(dimension) * (1e-9 + np.exp(-sizes.sum() / dimension))
        roots = np.linalg.cholesky((sizes * spreads + dimension * pooled) / (sizes + dimension))
        shares = sizes.ravel() / sizes.sum()
        if step + 1 < EM_STEPS:
            squares, log_scale = _distances(white, centres, roots)
            logs = np.log(shares)[:, None] - log_scale - squares / 2
            belonging = np.exp(logs - logs.max(axis=0))
            belonging /= belonging.sum(axis=0)
    return shares, centres, roots
