"""The inner loops of the samplers' mixtures and priors. Points come last."""

import math

from ...core.arrays import Floats, Integers
from .dynamics import fill, scatter
from .elementary import exp, log, maximum, minimum, normal_probability
from .lanes import WIDTH, Lanes, inlined, rows, spread

# A point counts for more where the mixture is thin, by this power of the posterior's density over
# the mixture's. That aims at a low variance of the weights, which plain likelihood neglects.
EMPHASIS = 0.5
LEAST_EXCESS, MOST_EXCESS = -3.0, 2.0  # in logs, so that no one point takes a component over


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


def place(white: Floats, stretch: Floats, counts: Integers, centres: Floats, roots: Floats) -> None:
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


def probabilities(scores: Floats, work: Floats, found: Floats) -> None:
    """Of normal scores. `work` is lanes for each of their rows."""
    for first in range(0, scores.shape[1], WIDTH):
        fill(work, scores, first)
        for i in range(len(scores)):
            rows(work)[i] = normal_probability(rows(work)[i])
        scatter(work, found, first)


def log_ratio(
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


def share_out(logs: Floats, points: Floats, size: float) -> None:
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


def refit(sums: Floats, roots: Floats, inverses: Floats, forms: Floats) -> int:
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
