"""rorqual limit and rorqual tune."""

import sys

from ..core.errors import InputError
from ..experiments.closed_loop.limits import NOT_CERTIFIED, limit
from ..experiments.closed_loop.tuning import tune
from ..reports.closed_loop.tables import tuning
from ..reports.closed_loop.verdicts import of_tuning
from .display import conclude, progress_bar, say, show
from .requests import assessment_request, study_request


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


def tune_command(words: list[str]) -> None:
    asked = study_request(words, own=["setting", "between"])
    if asked.own.keys() != {"setting", "between"}:
        raise InputError(
            "say what to tune and over what range: setting=quantile between=[0.3,0.5]."
        )
    with progress_bar() as progress:
        found = tune(
            asked.source,
            str(asked.own["setting"]).removeprefix("rule."),
            asked.own["between"],
            changes=asked.changes,
            output=asked.output,
            overwrite=asked.overwrite,
            cluster=asked.cluster or None,
            progress=progress,
        )
    show(tuning(found))
    conclude(of_tuning(found))
    say([f"tuning.csv, and the study of each value, are in {found.attrs['output']}."])
