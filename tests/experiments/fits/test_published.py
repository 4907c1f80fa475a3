"""Our results against the papers' own tables, and against a second implementation."""

import numpy as np
import pandas as pd
import pytest

from rorqual import datasets
from rorqual.experiments import fit, reproduce, run
from rorqual.experiments.fits.comparison import published_table

from ...helpers import DATA, THREADS

pytestmark = [pytest.mark.xdist_group("published"), pytest.mark.slow]

# Of a median from the paper's. The papers' own Monte Carlo error, from 1,000 or 2,000
# resamples, is about 1% in K and several times that in N_min and in a poorly known r.
TOLERANCES = {"K": 0.035, "r": 0.10, "N_min": 0.15}
# Where we differ by more, as docs/published.md explains.
KNOWN = {
    "johnston2005/ca": {"D K"},
    "jackson2008/scenario_2": {"Oceania K"},
    "jackson2008/scenario_3": {"Oceania K"},
    "jackson2008/scenario_4": {"E1 K", "E1 N_min"},
    "johnston2009/resident": {"C3 r", "C3 N_min"},
    "johnston2009/sabbatical": {"C3 r", "C3 N_min"},
    "ross_gillespie2014/E1_O_1_no_N_min": {"Oceania r", "Oceania N_min"},
    "ross_gillespie2014/D_E1_3": {"D N_min"},
    "ross_gillespie2014/three_stock": {
        "D r",
        "D K",
        "D N_min",
        "E1 K",
        "Oceania r",
        "Oceania K",
        "Oceania N_min",
    },
    "ross_gillespie2014/three_stock_no_N_min": {"E1 K", "Oceania r", "Oceania K", "Oceania N_min"},
}


@pytest.fixture(scope="module")
def reproduction():
    return reproduce()


@pytest.fixture(scope="module")
def table(reproduction):
    return published_table(reproduction)


def test_every_case_is_fitted(reproduction, table):
    assert reproduction["fit"].values.tolist() == list(datasets.assessments())
    assert (reproduction["status"] == "ok").all()
    for name, k in reproduction["pareto_k"].to_series().items():
        if not k < 0.7:  # which is harmless only if no weight stands out
            again = fit(name, changes={"sampler.ess": 50_000}).attrs
            assert again["pareto_k"] == k and again["largest_weight"] * again["ess"] < 2
    assert table["case"].nunique() == 28 + 4  # with Jackson's four summaries for ratios of 10-90%
    assert table["median"].isna().equals(table["note"] != "")


def test_agrees_with_the_second_implementation(reproduction):
    second = pd.read_csv(DATA / "second_implementation.csv").query(
        "quantity in ('K', 'r', 'N_min')"
    )
    assert len(second.groupby(["paper", "case"])) == 28
    for row in second.itertuples():
        where = (
            {"stock": "", "quantity": "r_shared"}
            if row.stock == "both"
            else {"stock": row.stock, "quantity": row.quantity}
        )
        ours = reproduction.sel(fit=f"{row.paper}/{row.case}", **where)
        assert float(ours["median"]) == pytest.approx(
            row.median, rel=0.02 if row.quantity == "K" else 0.05
        ), row
        if row.quantity == "K":
            assert [float(ours["lower"]), float(ours["upper"])] == pytest.approx(
                [row.lower, row.upper], rel=0.04
            ), row


def test_agrees_with_the_papers_except_where_the_docs_say(table):
    rows = table[abs(table["relative_difference"]) > table["quantity"].map(TOLERANCES)]
    assert (rows["stock"] + " " + rows["quantity"]).groupby(rows["case"]).agg(
        set
    ).to_dict() == KNOWN


def test_the_2005_base_case_is_within_four_percent(table):
    rows = table.query("case == 'johnston2005/kf' and quantity in ('r', 'K', 'N_min')")
    assert len(rows) == 6
    assert (abs(rows["relative_difference"]) < 0.04).all()


def test_sigmas_and_likelihoods_are_the_papers(table):
    rows = table[table["case"].eq("johnston2005/kf") & table["quantity"].str.startswith("sigma")]
    np.testing.assert_allclose(rows["median"], rows["published_median"], atol=0.005)
    rows = table[
        table["case"].eq("ross_gillespie2014/E1_O_2_120E_170E_110W")
        & table["quantity"].str.startswith("nll")
    ]
    np.testing.assert_allclose(
        *rows.dropna(subset="median")[["median", "published_median"]].values.T, atol=0.5
    )


def test_leaper_base_and_feeding_density():
    changes = {
        "opmodels": ["base", "feeding_density"],
        "estimators": ["mixing_sir", "feeding_density_sir"],
    }
    results = run("leaper2011", changes=changes, cluster=THREADS).isel(replicate=0)
    assert (results["status"] == "ok").all()
    base = results.sel(opmodel="base", estimator="mixing_sir")
    assert (abs(base["relative_bias"].sel(quantity="K")) < 0.005).all()
    assert (abs(base["relative_bias"].sel(quantity="r")) < 0.02).all()
    assert (base["nmse"] < 1e-4).all()

    wrong, right = (
        results.sel(opmodel="feeding_density", estimator=name) for name in changes["estimators"]
    )
    np.testing.assert_allclose(wrong["estimate"].sel(quantity="K"), [15_900, 51_770], rtol=0.02)
    np.testing.assert_allclose(wrong["estimate"].sel(quantity="r"), [0.072, 0.064], atol=0.0015)
    to_2040 = wrong.sel(year=slice(None, 2040))
    error = ((to_2040["trajectory"] - to_2040["true_trajectory"]) ** 2).mean("year")
    np.testing.assert_allclose(
        error / to_2040["true_trajectory"].mean("year") ** 2, [0.34, 0.14], atol=0.012
    )
    assert (abs(right["relative_bias"].sel(quantity="K")) < 0.05).all()
    assert (right["coverage"].sel(quantity="K") == 1).all()
