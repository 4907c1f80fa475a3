"""A first guess at K, learnt from draws that have been solved."""

from functools import cache

import numpy as np

from ..core.arrays import Floats, Integers

MOST_EXAMPLES = 600
MOST_FOR_CURVATURE = 16  # parameters; beyond that the guess is linear


@cache
def upper_triangle(size: int) -> tuple[Integers, Integers]:
    """The row and column of each product of two terms."""
    return np.triu_indices(size)


class WarmStart:
    """A quadratic regression of ln K on the parameters. It bears on speed alone."""

    def __init__(self, parameters: Floats, capacity: Floats) -> None:
        parameters, log_k = parameters[:, :MOST_EXAMPLES], np.log(capacity[:, :MOST_EXAMPLES])
        self.centre = parameters.mean(axis=1, keepdims=True)
        self.spread = parameters.std(axis=1, keepdims=True) + 1e-300
        size = len(parameters) + 1
        first, second = upper_triangle(size)
        if size > MOST_FOR_CURVATURE or log_k.shape[1] < 3 * len(first):
            first, second = first[:size], second[:size]
        x = self._standardised(parameters)
        terms = x[first] * x[second]
        ridge = 1e-6 * np.eye(len(terms))
        self.forms = np.zeros((len(log_k), size, size))
        self.forms[:, first, second] = np.linalg.solve(terms @ terms.T + ridge, terms @ log_k.T).T
        self.limits = log_k.min(axis=1, keepdims=True) - 0.5, log_k.max(axis=1, keepdims=True) + 0.5

    def __call__(self, parameters: Floats) -> Floats:
        x = self._standardised(parameters)
        log_k = np.array([np.einsum("in,in->n", form @ x, x) for form in self.forms])
        return np.asarray(np.exp(np.clip(log_k, *self.limits)))

    def _standardised(self, parameters: Floats) -> Floats:
        x = np.ones((len(parameters) + 1, parameters.shape[1]))
        x[1:] = np.clip((parameters - self.centre) / self.spread, -1e3, 1e3)
        return x
