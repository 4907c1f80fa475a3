"""The report of an audit, of tipping points, and of the value of new data."""

import json
from pathlib import Path

import xarray as xr

from ...core.errors import InputError
from ...core.words import counted
from ...experiments.storage.kinds import POSTERIOR
from ..common.contents import Contents
from ..common.findings import Finding
from ..common.formats import FIRST_ROWS, Table
from . import robust, tables, verdicts
from .figures import pictures


def of_audit(found: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    _check_tolerance(found, tolerance)
    rest = [*tables.of_kind(found), tables.every_verdict(found), tables.with_no_departure(found)]
    headlines = [verdicts.headline(found), *verdicts.doubts(found)]
    if (base := verdicts.of_base(found)).tone == "bad":
        headlines.append(base)
    contents = _contents(found, headlines, tables.verdicts(found, FIRST_ROWS), rest)
    if robust.has_answer(found):
        contents.headlines, contents.answer = list(robust.headlines(found)), robust.intervals(found)
        contents.next_headlines, contents.next_answer = (
            headlines,
            tables.verdicts(found, FIRST_ROWS),
        )
        contents.chances = robust.chances(found)
    contents.further_tables = [tables.by_check(found)]
    source = "each departure's own" if robust.has_answer(found) else "the"
    if json.loads(found.attrs["config"])["truth"].get("source") == "prior":
        source = "the prior, and from no"
    contents.scope = (
        f"Truths are drawn from {source} fit to the real data. Up to {contents.scope} A harmful "
        "departure is detectable if over half of its data sets raise a flag, and otherwise hidden. "
        f"The chance of a wrong verdict on one is at most {found.attrs['error_rate']:.0%}."
    )
    if (folder / "fit" / POSTERIOR).exists():
        contents.links["fit"] = "The fit to the real data, and its checks"
    return contents


def of_stress(found: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    _check_tolerance(found, tolerance)
    answer = tables.first_to_tip(found)
    return _contents(found, [verdicts.headline(found)], answer, tables.of_kind(found))


def of_new_data(found: xr.Dataset, folder: Path, tolerance: float) -> Contents:
    return _contents(found, verdicts.of_kind(found), tables.new_data(found), [])


def _contents(
    found: xr.Dataset, headlines: list[Finding], answer: Table, rest: list[Table]
) -> Contents:
    return Contents(
        headlines=headlines,
        answer=answer,
        pictures=pictures(found),
        findings=[finding for finding in verdicts.of_kind(found) if finding not in headlines],
        scope=f"{counted(found.attrs['replicates'], 'simulated data set')} for each case.",
        in_words=list(tables.in_words(found)),
        tables=rest,
    )


def _check_tolerance(found: xr.Dataset, given: float) -> None:
    if given != (own := found.attrs["tolerance"]):
        raise InputError(
            f"these verdicts were drawn for tolerance={own:g}, which decided what was tried. Give "
            f"the command that made them again, with tolerance={given:g} and the same output; its "
            "fits are kept."
        )
