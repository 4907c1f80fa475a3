"""The importance function: a mixture of Student-t distributions on the prior's scores."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats, Integers
from ..compiler.lanes import WIDTH, Lanes, exp, fill, log, maximum, minimum, rows, scatter, spread
from ..compiler.parts import entry, inlined

DEGREES = 8.0
# Two further components keep the weights bounded wherever the fitted ones are too thin: the
# whole cloud made wider, and the prior.
WIDE_SHARE, WIDENING, PRIOR_SHARE = 0.08, 2.5, 0.01
EM_STEPS = 7
WIDER = 1.15  # than they were fitted, since a thin component costs far more than a wide one
# A point counts for more where the mixture is thin, by this power of the posterior's density over
# the mixture's. That aims at a low variance of the weights, which plain likelihood neglects.
EMPHASIS = 0.5
LEAST_EXCESS, MOST_EXCESS = -3.0, 2.0  # in logs, so that no one point takes a component over
# Chance alone gives a direction a squared slope of up to 4 times the dimensions over the points.
STEEPER_THAN_NOISE = 4.0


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
        _place(white, stretch, counts, self.centres, self.roots)
        return white

    def log_ratio(self, points: Floats) -> Floats:
        """The log of the prior's density over the mixture's."""
        work, found = np.empty((2 * sum(self.centres.shape), WIDTH)), np.empty((1, points.shape[1]))
        components = self.shares, self.centres, self.roots
        _log_ratio(np.ascontiguousarray(points), *components, DEGREES, work, found)
        return np.asarray(found[0])


@dataclass(frozen=True)
class Partial:
    """A mixture in the directions that the data inform, and the prior in the others.

    A mixture in many dimensions has more numbers than a cloud can tell, and each costs efficiency.
    """

    mixture: Mixture
    informed: Floats  # orthonormal, by (direction, dimension)

    @staticmethod
    def directions(points: Floats, weights: Floats) -> Floats:
        """Those in which the likelihood is steepest, to judge by the mean and the spread."""
        centre, identity = points @ weights, np.eye(len(points))
        offsets = points - centre[:, None]
        spread = (offsets * weights) @ offsets.T + 1e-12 * identity
        curvature = identity - np.linalg.inv(spread)
        slopes, axes = np.linalg.eigh(np.outer(centre, centre) + curvature @ spread @ curvature)
        noise = STEEPER_THAN_NOISE * len(points) * (weights @ weights)
        return np.asarray(axes.T[slopes >= min(noise, slopes[-1])])

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        scores = rng.standard_normal((self.informed.shape[1], size))
        return scores + self.informed.T @ (self.mixture.draw(size, rng) - self.informed @ scores)

    def log_ratio(self, points: Floats) -> Floats:
        return self.mixture.log_ratio(self.informed @ points)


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
        kept = _refit(sums := members @ terms.T, roots, inverses, forms)
        if step + 1 < EM_STEPS:
            _share_out(members := forms[:kept] @ terms, points, size)
    return sums[:kept, -1], sums[:kept, linear:-1], roots[:kept]


@inlined
def _at(table: Floats, row: int, first: int) -> Lanes:
    return rows(table[row, first:])


@inlined
def _log_sum(logs: Floats, first: int) -> tuple[Lanes, Lanes]:
    """The log of each column's sum, and that sum on the scale to which the rows are turned."""
    top, total = spread(-math.inf), spread(0.0)
    for k in range(len(logs)):
        top = maximum(top, _at(logs, k, first)[0])
    for k in range(len(logs)):
        _at(logs, k, first)[0] = term = exp(_at(logs, k, first)[0] - top)
        total += term
    return top + log(total), total


@entry
def _place(
    white: Floats, stretch: Floats, counts: Integers, centres: Floats, roots: Floats
) -> None:
    """Turn normal scores into points: so many of the first component's, then of the next."""
    end = 0
    for k in range(len(counts)):
        first, end = end, end + counts[k]
        for i in range(len(white) - 1, -1, -1):  # a row needs only those above it
            row = white[i, first:end]
            for n in range(len(row)):
                row[n] *= roots[k, i, i]
            for j in range(i):
                factor, above = roots[k, i, j], white[j, first:end]
                for n in range(len(row)):
                    row[n] += factor * above[n]
            centre, stretches = centres[k, i], stretch[first:end]
            for n in range(len(row)):
                row[n] = centre + stretches[n] * row[n]


@entry
def _log_ratio(
    points: Floats,
    shares: Floats,
    centres: Floats,
    roots: Floats,
    degrees: float,
    work: Floats,
    found: Floats,
) -> None:
    """The log of the standard normal's density over that of Student-t components.

    `work` is lanes, twice for each component and dimension, and `found` has one row.
    """
    components, dimension = centres.shape
    logs, heights, given = work[:components], work[components:], work[2 * components :]
    x, white = rows(given), rows(given[dimension:])
    constant = math.lgamma((degrees + dimension) / 2) - math.lgamma(degrees / 2)
    constant += degrees / 2 * math.log(degrees) + dimension / 2 * math.log(2)
    for k in range(components):
        heights[k, 0] = constant + math.log(shares[k])
        for i in range(dimension):
            heights[k, 0] -= math.log(roots[k, i, i])
    for first in range(0, points.shape[1], WIDTH):
        fill(given, points, first)
        for k in range(components):
            distance = spread(degrees)
            for i in range(dimension):
                rest = x[i] - centres[k, i]
                for j in range(i):
                    rest -= roots[k, i, j] * white[j]
                white[i] = rest = rest * (1 / roots[k, i, i])
                distance += rest * rest
            rows(logs)[k] = heights[k, 0] - 0.5 * (degrees + dimension) * log(distance)
        squares = spread(0.0)
        for i in range(dimension):
            squares += x[i] * x[i]
        rows(logs)[0] = -0.5 * squares - _log_sum(logs, 0)[0]
        scatter(logs, found, first)


@entry
def _share_out(logs: Floats, points: Floats, size: float) -> None:
    """Turn each component's log density into the part of each point that belongs to it.

    The rows of `points` are their weights, the posterior's log density, and two to work in.
    They fill whole sets of lanes, and the parts add up to `size`.
    """
    mean = total = 0.0
    for first in range(0, logs.shape[1], WIDTH):
        density, scale = _log_sum(logs, first)
        _at(points, 2, first)[0], _at(points, 3, first)[0] = (
            _at(points, 1, first)[0] - density,
            scale,
        )
    for i in range(logs.shape[1]):
        mean += points[0, i] * points[2, i]
    for first in range(0, logs.shape[1], WIDTH):
        excess = minimum(maximum(_at(points, 2, first)[0] - mean, LEAST_EXCESS), MOST_EXCESS)
        _at(points, 2, first)[0] = _at(points, 0, first)[0] * exp(EMPHASIS * excess)
    for i in range(logs.shape[1]):
        total += points[2, i]
    for first in range(0, logs.shape[1], WIDTH):
        count = (size / total) * _at(points, 2, first)[0] / _at(points, 3, first)[0]
        for k in range(len(logs)):
            _at(logs, k, first)[0] *= count


@entry
def _refit(sums: Floats, roots: Floats, inverses: Floats, forms: Floats) -> int:
    """Normal components from their sums of terms: each x_i x_j with j <= i, each x_i, and 1.

    Gives how many are worth keeping, and moves those to the front. Their sums end as means, and
    their `forms` are the coefficients of the terms in their log densities.
    """
    dimension, kept, largest, total = roots.shape[1], 0, 0.0, 0.0
    linear = dimension * (dimension + 1) // 2
    for k in range(len(sums)):
        largest = max(largest, sums[k, -1])
    for k in range(len(sums)):
        if sums[k, -1] >= min(dimension, largest):
            for term in range(sums.shape[1]):
                sums[kept, term] = sums[k, term]
            kept, total = kept + 1, total + sums[k, -1]
    term = 0
    for i in range(dimension):
        for j in range(i + 1):
            pooled = (1e-9 + math.exp(-total / dimension)) * (i == j)
            for k in range(kept):
                sums[k, term] -= sums[k, linear + i] * sums[k, linear + j] / sums[k, -1]
                pooled += sums[k, term] / total
            # Shrunk towards the average shape, so that a small cluster is not a thin one.
            for k in range(kept):
                roots[k, i, j] = (sums[k, term] + 2 * dimension * pooled) / (
                    sums[k, -1] + 2 * dimension
                )
            term += 1
    for k in range(kept):
        for i in range(dimension):
            sums[k, linear + i] /= sums[k, -1]
        sums[k, -1] /= total
        _factorise(roots[k], inverses[k])
        _expand(sums[k, linear:], inverses[k], forms[k])
    return kept


@inlined
def _factorise(root: Floats, inverse: Floats) -> None:
    """Turn a covariance's lower triangle into its Cholesky factor, and invert that."""
    for i in range(len(root)):
        for j in range(i + 1):
            rest = root[i, j]
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            root[i, j] = rest / root[j, j] if j < i else math.sqrt(max(rest, 1e-12))
        for j in range(i + 1):
            rest = 1.0 * (i == j)
            for m in range(j, i):
                rest -= root[i, m] * inverse[m, j]
            inverse[i, j] = rest / root[i, i]


@inlined
def _expand(centre_and_share: Floats, inverse: Floats, form: Floats) -> None:
    dimension = len(inverse)
    linear = dimension * (dimension + 1) // 2
    for term in range(len(form)):
        form[term] = 0.0
    form[-1] = math.log(centre_and_share[-1])
    for row in range(dimension):
        white, term = 0.0, 0
        for i in range(row + 1):
            white += inverse[row, i] * centre_and_share[i]
        form[-1] += math.log(inverse[row, row]) - 0.5 * white * white
        for i in range(row + 1):
            form[linear + i] += white * inverse[row, i]
            for j in range(i + 1):
                form[term] -= inverse[row, i] * inverse[row, j] * (0.5 if i == j else 1.0)
                term += 1
