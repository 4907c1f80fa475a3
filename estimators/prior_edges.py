"""Whether a posterior leans on the edge of a prior.

The posterior over the realised prior is the likelihood of one parameter, averaged over the
others. An edge matters if that is still high there, and is not simply level throughout.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np

from ..assessments import Assessment
from ..assessments.checks import check_values
from ..assessments.distributions import Sometimes, WholeNumbers
from ..core.arrays import Floats
from ..core.errors import InputError

SLICES = 20  # of the posterior, each as probable as the next
# The likelihood at the edge, over its highest. A normal curve that is cut 1.8 and 1.3 standard
# deviations from its middle comes to these.
HIGH_FOR_TARGETS, HIGH = 0.3, 0.5
LEVEL = 2.0  # a likelihood that changes by less than this factor says nothing of the edges
STANDARD_ERRORS = 3.5  # and by this many, so that a small sample raises no false alarm


Role = Literal["target", "K", "r", "other"]


class Leaning(NamedTuple):
    """One edge that a posterior leans on."""

    parameter: str
    role: Role
    side: Literal["lower", "upper"]
    edge: float
    height: float  # the likelihood there, over its highest

    @property
    def warning(self) -> str:
        name = self.parameter.replace("target[", "the target[").replace("[", " of ").rstrip("]")
        edge = f"{self.edge:,.0f}" if abs(self.edge) >= 1000 else f"{self.edge:.3g}"
        fact = f"the posterior of {name} leans on the {self.side} edge of its prior ({edge})"
        if self.role == "target":
            return (
                f"{fact}. A target's edges are meant not to matter, so the answer is in doubt; "
                "widen that prior and fit again."
            )
        if self.role == "K":
            return (
                f"{fact}. The data do not bound K on that side, so its interval, and those of "
                "depletion and MSY, are set by this limit."
            )
        if self.role == "r":
            return f"{fact}. That is often intended, but the answer depends on this limit."
        return f"{fact}, so the answer may depend on this limit; widen it unless it is meant."


def leanings(
    assessment: Assessment,
    posterior: Mapping[str, Floats],
    realised_prior: Mapping[str, Floats],
    ess: float,
) -> Iterator[Leaning]:
    """At most one for each parameter, from draws by name. A limit of the model is no edge."""
    prior = assessment.prior
    stocks = assessment.stocks
    roles: dict[Role, set[str]] = {  # a parameter has the first that it plays
        "r": prior.behind(stock.r for stock in stocks),
        "K": prior.behind(filter(None, (stock.stated_capacity for stock in stocks))),
        "target": prior.behind(stock.target.abundance for stock in stocks),
        "other": set(prior.names),
    }
    assumed = prior.behind(assessment.assumed.expressions) if assessment.assumed else set()
    for name, distribution in prior.distributions.items():
        if name in assumed or isinstance(distribution, Sometimes | WholeNumbers):
            continue  # their values are not continuous, and their ends are meant
        if (role := next((role for role, names in roles.items() if name in names), None)) is None:
            continue
        found = _lean(posterior[name], realised_prior[name], distribution.edges, role, ess)
        if found is not None:
            end, height = found
            edge = float(distribution.edges[end])
            beyond = edge + (-1e-3, 1e-3)[end] * float(realised_prior[name].std())
            if role != "other" or _makes_sense(assessment, name, beyond):
                yield Leaning(name, role, "upper" if end else "lower", edge, height)


def _lean(
    drawn: Floats, realised: Floats, ends: tuple[float, float], role: str, ess: float
) -> tuple[int, float] | None:
    """Which end, 0 or 1, is leant on, and the likelihood there over its highest."""
    levels = np.linspace(0, 1, SLICES + 1)
    cuts, knots = np.quantile(drawn, levels), np.quantile(realised, levels)
    # If a floor or the data keep the draws away from an edge, it is not the edge that holds them.
    reached = abs(cuts[[0, -1]] - ends) < 0.5 * abs(cuts[[1, -2]] - ends)
    cuts[[0, -1]] = knots[[0, -1]] = min(cuts[0], knots[0]), max(cuts[-1], knots[-1])
    likelihood = 1 / np.maximum(np.diff(np.interp(cuts, knots, levels)), 1e-300)
    # Taken four slices at a time, so that chance does not make the peak or the trough.
    smooth = 4 / np.convolve(1 / likelihood, np.ones(4), "valid")
    at_ends = likelihood[[0, -1]] * reached
    end, highest = int(np.argmax(at_ends)), max(smooth.max(), at_ends.max())
    noise = np.sqrt(SLICES * (1 / ess + 1 / len(realised)))
    level = max(LEVEL, np.exp(STANDARD_ERRORS * noise))
    lowest = min(smooth.min(), likelihood[[0, -1]].min())
    if role in ("target", "K"):
        leans = at_ends[end] >= HIGH_FOR_TARGETS * highest and smooth.max() > level * lowest
    else:
        leans = at_ends[end] >= HIGH * highest and at_ends[end] > level * lowest
    return (end, float(at_ends[end] / highest)) if leans else None


def _makes_sense(assessment: Assessment, name: str, value: float) -> bool:
    """Whether the model would take this value: no share can pass 1, and no variance 0."""
    values = assessment.prior.quasi_sample(50)
    values[name] = np.full_like(values[name], value)
    for derived, expression in assessment.prior.derived.items():
        values[derived] = np.broadcast_to(expression(values), values[name].shape)
    try:
        check_values(assessment, values)
    except InputError:
        return False
    return True
