"""The inner loop of a warm start: a regression of ln K on products of parameters."""

from typing import NamedTuple

from ...core.arrays import Floats, Integers
from .dynamics import fill, scatter
from .elementary import exp, maximum, minimum
from .lanes import WIDTH, rows, spread

FARTHEST = 1e3  # on the scale of the examples, which lie within 1


class Regression(NamedTuple):
    centre: Floats  # (parameter)
    scale: Floats
    products: Integers  # the two parameters in each term, by (2, term). The last parameter is 1.
    coefficients: Floats  # (stock, term)
    limits: Floats  # of ln K, by (2, stock)


def predict(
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
