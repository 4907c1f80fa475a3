"""The words of the trade, for a reader who has not met them."""

from collections.abc import Iterable

QUANTITIES = {
    "K": "K is the number of whales that the stock would hold if never hunted",
    "r": "r is its fastest yearly growth",
    "N": "N is the number of whales",
    "depletion": "N/K is its size as a share of K",
}
BIAS = "Bias is the average error, as a percentage of the truth"
COVERAGE = "Coverage is how often the stated interval holds the truth"
NMSE = (
    "NMSE (normalised mean squared error) is the misfit of the whole history: 0 is perfect, and "
    "0.01 is a typical error of about a tenth."
)
CHANCE = "± is one Monte Carlo standard error: the doubt that comes of simulating only so often."
ESTIMATOR = (
    "An estimator is a way of assessing the stock. It sees only the catch record and the "
    "simulated surveys. SIR (sampling-importance-resampling) weighs many possible histories by "
    "how well they fit; the backwards method finds each one's K from a recent abundance."
)
SAMPLER = (
    "The effective sample size (ESS) is how many independent draws the weighted ones are worth. A "
    "large weight or a Pareto k over 0.7 means that a few draws count for too much. A draw is "
    "infeasible if no K fits it to the catches, and unsolved if that could not be settled."
)


def explained(quantities: Iterable[str]) -> str:
    kinds = {quantity.partition("_")[0] for quantity in quantities}
    kinds |= {"K"} if "depletion" in kinds else set()
    said = "; ".join(words for kind, words in QUANTITIES.items() if kind in kinds)
    return f"{said}." if said else ""
