"""A first guess at K, learnt from draws that have been solved."""

from functools import cache

import numpy as np

from ..core.arrays import Floats, Integers

MOST_FOR_CURVATURE = 16  # parameters; beyond that the guess is linear


def examples_for(parameters: int) -> int:
    """How many solved draws are worth learning from."""
    return max(300, 50 * parameters)


@cache
def _products(size: int) -> tuple[Integers, Integers]:
    """The row and column of each product of two terms."""
    return np.triu_indices(size)


class WarmStart:
    """A quadratic regression of ln K on the parameters. It bears on speed alone."""

    def __init__(self, parameters: Floats, capacity: Floats) -> None:
        log_k, size = np.log(capacity), len(parameters) + 1
        self.centre = parameters.sum(axis=1, keepdims=True) / log_k.shape[1]
        self.scale = 1 / (abs(parameters - self.centre).max(axis=1, keepdims=True) + 1e-300)
        first, second = _products(size)
        if size > MOST_FOR_CURVATURE or log_k.shape[1] < 3 * len(first):
            first, second = first[:size], second[:size]
        x = self._standardised(parameters)
        terms = x.take(first, axis=0) * x.take(second, axis=0)
        squares = terms @ terms.T
        squares.flat[:: len(terms) + 1] += 1e-7
        self.forms = np.zeros((len(log_k), size, size))
        self.forms[:, first, second] = np.linalg.solve(squares, terms @ log_k.T).T
        self.limits = log_k.min(axis=1, keepdims=True) - 0.5, log_k.max(axis=1, keepdims=True) + 0.5

    def __call__(self, parameters: Floats) -> Floats:
        x = self._standardised(parameters)
        log_k = np.einsum("sin,in->sn", self.forms @ x, x)
        np.maximum(log_k, self.limits[0], out=log_k)
        return np.asarray(np.exp(np.minimum(log_k, self.limits[1], out=log_k)))

    def _standardised(self, parameters: Floats) -> Floats:
        x = np.empty((len(parameters) + 1, parameters.shape[1]))
        x[0] = 1
        np.subtract(parameters, self.centre, out=x[1:])
        with np.errstate(over="ignore"):
            x[1:] *= self.scale
        return x.clip(-1e3, 1e3, out=x)
