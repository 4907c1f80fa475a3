"""rorqual limit"""

import sys

from ..core.errors import InputError
from ..experiments.studies.closed_loop.limits import NOT_CERTIFIED, limit
from .requests import assessment_request


def limit_command(words: list[str]) -> None:
    asked = assessment_request(words, own=["rule", "year", "grounds"])
    if asked.output or asked.overwrite:
        raise InputError("limit saves nothing. To keep its table, add > limits.csv.")
    # grounds=[A,B] chooses grounds, while grounds.A.KEY=VALUE changes the assessment.
    changes = asked.changes | {k: v for k, v in asked.own.items() if k.startswith("grounds.")}
    rule = {k.removeprefix("rule."): v for k, v in asked.own.items() if k.startswith("rule.")}
    if "year" not in asked.own:
        raise InputError("give the year that the limit is for, as in year=2030.")
    grounds = asked.own.get("grounds")
    if grounds is not None:
        grounds = [str(name) for name in (grounds if isinstance(grounds, list) else [grounds])]
    table = limit(asked.source, rule, year=asked.own["year"], grounds=grounds, changes=changes)
    table.to_csv(sys.stdout, index=False, float_format="%.6g", lineterminator="\n")
    said = [table.attrs["rule"], NOT_CERTIFIED]
    said += [f"Warning: {warning}" for warning in table.attrs["warnings"]]
    said += [f"Note: {note}" for note in table.attrs["notes"]]
    print(*said, sep="\n", file=sys.stderr)
