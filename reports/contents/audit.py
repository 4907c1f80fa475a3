"""The report of an audit, of tipping points, and of the value of new data."""

import xarray as xr

from ..figures.audit import pictures
from ..formats import counted
from ..tables import audit as tables
from ..tables.answer import FIRST_ROWS
from ..verdicts import audit as verdicts
from . import Contents

FILES = {"audit": "audit.csv", "stress": "tipping_points.csv", "new_data": "new_data.csv"}


def of_audit(found: xr.Dataset, links: dict[str, str]) -> Contents:
    kind, findings = found.attrs["kind"], verdicts.of_kind(found)
    answer, *rest = every = list(tables.of_kind(found))
    headlines, further = findings, []
    scope = f"{counted(found.attrs['replicates'], 'simulated data set')} for each case."
    if kind == "stress":
        headlines, answer, rest = [verdicts.headline(found)], tables.first_to_tip(found), every
    elif kind == "audit":
        headlines = [verdicts.headline(found), *verdicts.doubts(found)]
        answer, further = tables.verdicts(found, FIRST_ROWS), [tables.by_check(found)]
        rest = [every[0], tables.every_verdict(found), tables.with_no_departure(found), *every[1:]]
        scope = (
            f"Truths are drawn from the fit to the real data. Up to {scope} A harmful departure is "
            "detectable if over half of its data sets raise a flag, and otherwise hidden. The "
            f"chance of a wrong verdict on a departure is at most {found.attrs['error_rate']:.0%}."
        )
    return Contents(
        headlines=headlines,
        answer=answer,
        pictures=pictures(found),
        findings=[finding for finding in findings if finding not in headlines],
        scope=scope,
        links=links,
        in_words=list(tables.in_words(found)),
        tables=rest,
        further_tables=further,
        files=f"{FILES[kind]} holds these figures in full precision.",
    )
