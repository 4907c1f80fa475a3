"""rorqual tune"""

from ..core.errors import InputError
from ..experiments.studies.closed_loop.tuning import tune
from ..reports.tables.closed_loop import tuning
from ..reports.verdicts.closed_loop import of_tuning
from .display import conclude, progress_bar, say, show
from .requests import study_request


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
