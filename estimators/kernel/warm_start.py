"""A first guess at K, learnt from draws that have been solved."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Integers
from ..compiler.lanes import WIDTH, exp, fill, maximum, minimum, rows, scatter, spread
from ..compiler.parts import entry

MOST_FOR_CURVATURE = 16  # parameters; beyond that the guess is linear
NOT_WANTED = np.empty((0, 0))
FARTHEST = 1e3  # on the scale of the examples, which lie within 1


@cache
def _products(parameters: int, curved: bool) -> Integers:
    pairs = np.array(np.triu_indices(parameters + 1))
    return pairs if curved else np.ascontiguousarray(pairs[:, pairs[1] == parameters])


class Regression(NamedTuple):
    centre: Floats  # (parameter)
    scale: Floats
    products: Integers  # the two parameters in each term, by (2, term). The last parameter is 1.
    coefficients: Floats  # (stock, term)
    limits: Floats  # of ln K, by (2, stock)


class WarmStart:
    """A quadratic regression of ln K on the parameters. It bears on speed alone."""

    def __init__(self, parameters: Floats, capacity: Floats) -> None:
        log_k, (size, examples) = np.log(capacity), parameters.shape
        centre = parameters.sum(axis=1) / examples
        scale = 1 / (abs(parameters - centre[:, None]).max(axis=1) + 1e-300)
        curved = size < MOST_FOR_CURVATURE and 2 * examples >= 3 * (size + 1) * (size + 2)
        products = _products(size, curved)
        limits = np.array([log_k.min(axis=1) - 0.5, log_k.max(axis=1) + 0.5])
        self.fitted = Regression(centre, scale, products, NOT_WANTED, limits)
        self._fill(parameters, terms := np.empty((products.shape[1], examples)), NOT_WANTED)
        squares = terms @ terms.T
        squares.flat[:: len(terms) + 1] += 1e-7
        coefficients = np.ascontiguousarray(np.linalg.solve(squares, terms @ log_k.T).T, float)
        self.fitted = Regression(centre, scale, products, coefficients, limits)

    def __call__(self, parameters: Floats) -> Floats:
        capacity = np.empty((len(self.fitted.coefficients), parameters.shape[1]))
        self._fill(parameters, NOT_WANTED, capacity)
        return capacity

    def _fill(self, parameters: Floats, terms: Floats, capacity: Floats) -> None:
        work = np.empty(
            (len(parameters) + 1 + self.fitted.products.shape[1] + len(capacity), WIDTH)
        )
        _predict(self.fitted, parameters, work, terms, capacity)


@entry
def _predict(
    fitted: Regression, parameters: Floats, work: Floats, terms: Floats, capacity: Floats
) -> None:
    """Give these draws' terms and K's, as far as those tables have rows.

    `work` is lanes for each parameter, for 1, for each term and for each stock.
    """
    size, (first, second) = len(parameters), fitted.products
    x, products = rows(work), work[size + 1 : size + 1 + len(first)]
    found = work[size + 1 + len(first) :]
    x[size] = 1.0
    for draw in range(0, parameters.shape[1], WIDTH):
        fill(work, parameters, draw)
        for i in range(size):
            x[i] = minimum(
                maximum((x[i] - fitted.centre[i]) * fitted.scale[i], -FARTHEST), FARTHEST
            )
        for term in range(len(first)):
            rows(products)[term] = x[first[term]] * x[second[term]]
        for s in range(len(capacity)):
            log_k = spread(0.0)
            for term in range(len(first)):
                log_k += fitted.coefficients[s, term] * rows(products)[term]
            rows(found)[s] = exp(minimum(maximum(log_k, fitted.limits[0, s]), fitted.limits[1, s]))
        scatter(products, terms, draw)
        scatter(found, capacity, draw)
