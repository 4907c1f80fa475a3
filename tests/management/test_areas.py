"""Cascading and capping, against the IWC's figures for fin whales and closed forms."""

import numpy as np
import pytest

from rorqual.core.errors import InputError
from rorqual.experiments.closed_loop.limits import limit
from rorqual.management import CLA, Data
from rorqual.management.areas import cascaded, pooled

from ..helpers import one_stock, write_assessment

# North Atlantic fin whales, as in the IWC's trials of 2015-16 (bthe/NA-fin-ist, 575e00d).
SURVEYS = {
    "EG": [(1988, 5269, 0.221), (1995, 8412, 0.288), (2001, 11706, 0.194), (2007, 12215, 0.2)],
    "WI": [(1988, 4243, 0.229), (1995, 6800, 0.218), (2001, 6565, 0.194), (2007, 8118, 0.26)],
    "EI": [(1987, 5261, 0.277), (1995, 6647, 0.288), (2001, 7490, 0.255)],
}
ALL = list(SURVEYS)


def areas(surveys=SURVEYS, catches=(20, 250, 60)):
    """The catches are made up."""
    changes = {"grounds.coast": None, "observations.census": None, "observations.index": None}
    for name, catch in zip(surveys, catches, strict=True):
        hunt = [{"each_year": catch, "years": [1950, 1985]}]
        changes[f"grounds.{name}"] = {"kind": "feeding", "stocks": {"A": 0.33}, "catches": hunt}
        series = {"kind": "abundance", "ground": name, "file": f"{name}.csv"}
        changes |= {f"observations.{name}": series} if surveys[name] else {}
    rows = {k: "".join("{},{},{}\n".format(*row) for row in v) for k, v in surveys.items()}
    return changes, {name: "year,estimate,cv\n" + text for name, text in rows.items()}


def data_of(*given, year=2010, grounds=ALL):
    changes, tables = areas(*given)
    return Data.of(one_stock(changes, **tables), year, grounds)


def test_surveys_are_pooled_and_limits_shared_as_the_iwc_s_program_does():
    data = data_of()
    found = pooled(data, ALL, [])
    assert found.years.tolist() == [1988, 1995, 2001, 2007]
    np.testing.assert_allclose(found.values, [14_773, 21_859, 25_761, 20_333])
    for cv in (found.cv, found.covariance.diagonal() ** 0.5):
        np.testing.assert_allclose(cv, [0.1424, 0.1567, 0.1253, 0.1588], atol=5e-5)
    (warning,) = data.warnings
    assert "no survey of EI goes with those of 2007" in warning
    indices = np.array([11_134.0, 6_967.2, 6_959.8])
    np.testing.assert_allclose([*cascaded(data, ALL, []).values()], indices / indices.sum(), 1e-5)
    joined = cascaded(data, [["EG", "WI"], "EI"], [])
    assert joined["EI"] == pytest.approx(6_959.8 / (18_106.9 + 6_959.8), rel=1e-4)  # they round CVs
    assert sum(joined.values()) == pytest.approx(1)


def test_a_combination_area_has_the_limit_of_one_ground_with_the_sums():
    found = pooled(data := data_of(), ALL, [])
    rows = zip(found.years, found.values, found.cv, strict=True)
    whole = data_of({"all": list(rows)}, [330], grounds=["all"])
    shared = CLA(cascade=[ALL]).limits(data)
    np.testing.assert_allclose(sum(shared.values()), CLA().limits(whole)["all"], rtol=1e-9)
    # A share that is not taken is not passed on.
    alone = CLA(cascade=ALL).limits(data_of(grounds=["WI"]))
    assert alone.keys() == {"WI"}
    np.testing.assert_array_equal(alone["WI"], shared["WI"])


def test_phase_out_counts_from_the_combination_area_s_last_survey():
    data = data_of(year=2015)
    assert not CLA().limits(data)["EI"].any()
    shared = CLA(cascade=[ALL]).limits(data)["EI"]
    np.testing.assert_allclose(shared / shared[0], [1, 0.8, 0.6, 0.4, 0.2])


def test_a_cap_scales_the_limits_alike_and_only_where_it_binds():
    assert all(
        (CLA(cap=[ALL]).limits(data_of())[name] == own).all()
        for name, own in CLA().limits(data_of()).items()
    )
    data, rule = data_of(SURVEYS, (20, 1_500, 20), year=2008), CLA(cap=[ALL])
    apart, capped = (np.array([*one.limits(data).values()])[:, 0] for one in (CLA(), rule))
    most = rule.of_area(data, ALL)[0]
    assert most < apart.sum()
    np.testing.assert_allclose(capped, apart * most / apart.sum())


def test_two_surveys_of_a_part_in_a_period_are_averaged_in_logs():
    surveys = {"EG": [(2000, 1_000, 0.1), (2008, 4_000, 0.2)], "WI": [(2004, 500, 0.3)]}
    found = pooled(data_of(surveys, (1, 1), grounds=["EG"]), ["EG", "WI"], [(2000, 2008)])
    mean = 1_000**0.8 * 4_000**0.2
    assert (found.years, found.values) == ([2004], pytest.approx([mean + 500]))
    assert found.cv == pytest.approx(np.hypot(mean / 125**0.5, 150) / (mean + 500))


def test_a_part_that_was_never_surveyed_gets_nothing_and_is_reported():
    changes, tables = areas(SURVEYS | {"EI": []})
    file = write_assessment(changes, **tables)
    table = limit(file, {"extends": "cla", "cascade": [ALL]}, year=2010, grounds=ALL)
    assert (table["limit"] > 0).tolist() == [True, True, False]
    assert sum("EI" in warning for warning in table.attrs["warnings"]) == 4
    assert any("9,512 in 1988" in note for note in table.attrs["notes"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cascade": [["EG"]]}, "two grounds or more"),
        ({"cascade": "EG"}, "give lists"),
        ({"cascade": [["EG", "WI"], ["WI", "EI"]]}, "WI is named twice"),
        ({"cap": [["EG", "Wi"]]}, "cap: .*Wi.*WI"),
        ({"cascade": [["EG", "bay"]]}, "some of the same whales"),
        ({"cascade": ALL, "pool": [[1987, 1995], [1995, 2001]]}, "no year in two"),
    ],
)
def test_mistakes_are_explained(settings, message):
    changes, tables = areas()
    file = write_assessment(changes | {"grounds.bay.stocks": {"A": 1}}, **tables)
    with pytest.raises(InputError, match=message):
        limit(file, {"extends": "cla"} | settings, year=2010)
