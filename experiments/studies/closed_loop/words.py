"""The management of a closed loop in words, with every default stated."""

from ....assessments import Assessment
from .period import start_of
from .settings import Management
from .surveys import timetable


def regime(management: Management, assessment: Assessment) -> str:
    start, surveys = start_of(assessment), management.surveys
    hunted, removals = _listed(management.hunted(assessment)), management.removals
    sentences = [f"Limits are set on {hunted} from {start} to {start + management.years - 1}"]
    planned = {g: years for g, years in timetable(management, assessment).items() if len(years)}
    if planned:
        first, last = min(y[0] for y in planned.values()), max(y[-1] for y in planned.values())
        often = "every year" if surveys.every == 1 else f"every {surveys.every} years"
        errors = f"a CV of {surveys.cv:g}"
        if surveys.errors == "iwc":
            errors = f"a stated CV of about {surveys.cv:g} and the larger errors of the IWC trials"
        where = _listed(list(planned))
        sentences.append(
            f"Whales are counted on {where} {often} from {first} to {last}, with {errors}"
        )
    else:
        sentences.append("No surveys are made but the assessment's own")
    taken = "the limit" if removals.bias == 1 else f"{removals.bias:g} times the limit"
    sentences.append(
        f"The catch is {taken}" + (f", with a CV of {removals.cv:g}" * bool(removals.cv))
    )
    return ". ".join(sentences) + "."


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
