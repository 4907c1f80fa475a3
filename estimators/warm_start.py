"""A first guess at K, learnt from draws that have been solved."""

from functools import cache

import numpy as np

from ..core.arrays import Floats, Integers
from .kernel import compilation
from .kernel.lanes import WIDTH
from .kernel.regression import Regression

MOST_FOR_CURVATURE = 16  # parameters; beyond that the guess is linear
NOT_WANTED = np.empty((0, 0))


def examples_for(parameters: int) -> int:
    """How many solved draws are worth learning from."""
    return max(300, 50 * parameters)


@cache
def _products(parameters: int, curved: bool) -> Integers:
    pairs = np.array(np.triu_indices(parameters + 1))
    return pairs if curved else np.ascontiguousarray(pairs[:, pairs[1] == parameters])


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
        self._predict(parameters, terms := np.empty((products.shape[1], examples)), NOT_WANTED)
        squares = terms @ terms.T
        squares.flat[:: len(terms) + 1] += 1e-7
        coefficients = np.ascontiguousarray(np.linalg.solve(squares, terms @ log_k.T).T, float)
        self.fitted = Regression(centre, scale, products, coefficients, limits)

    def __call__(self, parameters: Floats) -> Floats:
        capacity = np.empty((len(self.fitted.coefficients), parameters.shape[1]))
        self._predict(parameters, NOT_WANTED, capacity)
        return capacity

    def _predict(self, parameters: Floats, terms: Floats, capacity: Floats) -> None:
        work = np.empty(
            (len(parameters) + 1 + self.fitted.products.shape[1] + len(capacity), WIDTH)
        )
        compilation.predict(self.fitted, parameters, work, terms, capacity)
