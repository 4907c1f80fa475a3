"""A posterior that leans on the edge of a prior is told from one that is flat, or only near it."""

import re

import pytest

from rorqual.experiments import fit

from ..helpers import write_assessment

# The census says 3,000 with a CV of 15%, and the index says that r is near 0.08.
TARGET, NO_INDEX = "stocks.A.target.prior", {"observations.index.weight": 0}
NO_DATA = NO_INDEX | {"observations.census.weight": 0}


def edges(changes):
    tree = fit(write_assessment(changes), changes={"sampler.ess": 2_000})
    assert tree.attrs["status"] == "ok"
    assert tree.attrs["target_in_doubt"] == ("in doubt" in tree.attrs["prior_edges"])
    return tree.attrs["prior_edges"].splitlines()


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (NO_INDEX | {TARGET: {"uniform": [500, 2_000]}}, "target of A leans on the upper edge"),
        (NO_INDEX | {TARGET: {"uniform": [500, 3_500]}}, r"\(3,500\). A target's edges"),
        (NO_INDEX | {TARGET: {"lognormal": [8, 1], "bounds": [3_000, 1e5]}}, "lower edge"),
        (NO_INDEX | {"parameters.now": {"uniform": [3_500, 9_000]}, TARGET: "now"}, "in doubt"),
        ({"stocks.A.r": {"uniform": [0, 0.05]}}, r"r of A .* \(0.05\). That is often intended"),
        (
            NO_INDEX
            | {"parameters.seen": {"uniform": [0.2, 0.7]}, "observations.census.q": "seen"}
            | {TARGET: 3_000},
            "seen leans on the upper edge .* widen it",
        ),
    ],
)
def test_a_leaning_posterior_is_reported(changes, warning):
    (found,) = edges(changes)
    assert re.search(warning, found)


@pytest.mark.parametrize(
    "changes",
    [
        NO_DATA,
        NO_DATA | {"stocks.A.floor": 1_000},  # the floor, and not the data, tilts the posterior
        NO_INDEX,
        NO_INDEX | {TARGET: {"uniform": [0, 1e6]}},  # all of it is in the lowest hundredth
        NO_INDEX | {TARGET: {"around": "census"}},
        # No share can be more than 1.
        NO_INDEX
        | {"parameters.here": {"uniform": [0.2, 1]}, "grounds.coast.stocks.A": "here"}
        | {TARGET: 2_500},
    ],
)
def test_others_are_not(changes):
    assert edges(changes) == []
