"""rorqual check: what was understood of an assessment or a study, without fitting it."""

from collections.abc import Iterator

import numpy as np

from ..assessments import Assessment
from ..assessments.documents import read_document
from ..assessments.loading import assessment_path
from ..core.errors import at
from ..estimators.backwards import Backwards
from ..experiments.fits.fitting import prepare_fit
from ..experiments.seeds import stream
from ..experiments.studies.running import plans_of
from ..experiments.studies.study import Study, load_study
from ..observations.series import Index, Recaptures, Series
from ..reports.formats import Table, counted, number
from .arguments import FIT_KEYS, STUDY_KEYS, parse
from .display import say, show


def check(words: list[str]) -> None:
    arguments = parse(words)
    arguments.only(dict.fromkeys([*STUDY_KEYS, *FIT_KEYS]))
    is_study = "experiment.name" in arguments.changes
    source = arguments.source("experiment" if is_study else "assessment")
    if is_study or {"truth", "opmodels"} & read_document(assessment_path(source)).keys():
        _check_study(load_study(source, arguments.changes))
    else:
        ready = prepare_fit(source, arguments.changes)
        assessment = ready.estimator.adapt(ready.assessment)
        _describe(assessment)
        with at(source):
            _, share = Backwards(assessment).realised_prior(500, stream(ready.spec.seed, "check"))
        say([f"About {share:.0%} of draws from the prior are feasible."])
    say([f"{source} is valid."])


def _check_study(study: Study) -> None:
    plans_of(study)
    distinct = {id(s.assessment): s.assessment for s in study.scenarios.values()}
    for assessment in distinct.values():
        _describe(assessment)
    replicates, noise = study.spec.replicates, "with" if study.spec.noise else "without"
    fits = len(study.scenarios) * len(study.estimators) * replicates
    lines = [
        f"Study: {study.spec.title}",
        f"Operating models: {', '.join(study.scenarios)}",
        f"Estimators: {', '.join(study.estimators)}",
        f"{counted(replicates, 'replicate')} {noise} noise: {counted(fits, 'fit')}.",
    ]
    say(lines)


def _describe(assessment: Assessment) -> None:
    years = f"{assessment.first_year} to {assessment.last_year}"
    say([assessment.title, f"Years {years}; the data end in {assessment.horizon}.", ""])
    show(Table("Priors", ["Of", "Prior"], list(_priors(assessment)), labels=2))
    title = "Grounds (catches at the parameters' prior medians)"
    headers = ["Ground", "Kind", "Home", "Shares", "Catch years", "Total catch", "Future catch"]
    show(Table(title, headers, list(_grounds(assessment)), labels=5))
    headers = ["Series", "Kind", "Ground", "Years", "Errors", "Points", "Weight"]
    show(Table("Observations", headers, list(map(_series, assessment.observations)), labels=5))
    say(f"Note: {note}" for note in assessment.notes)


def _priors(assessment: Assessment) -> Iterator[list[str]]:
    prior = assessment.prior
    described = {name: str(distribution) for name, distribution in prior.distributions.items()}
    for stock in assessment.stocks:
        target = stock.target
        yield [f"r of {stock.name}", described.get(stock.r.text, stock.r.text)]
        whales = f"{stock.name} in {target.year}" + (
            f", on {target.ground}" if target.ground else ""
        )
        yield [f"Target of {whales}", described.get(target.abundance.text, target.abundance.text)]
        if stock.floor:
            yield [f"Floor of {stock.name}", number(stock.floor)]
    for name in prior.names:
        yield [name, described.get(name) or prior.derived[name].text]
    for name in ("msy_level" if assessment.msy_level else "mu", "depensation"):
        if name not in prior.names:
            yield [name, getattr(assessment, name).text]
    yield from (["Constraint", constraint.text] for constraint in prior.constraints)


def _grounds(assessment: Assessment) -> Iterator[list[str]]:
    medians = {name: float(np.median(drawn)) for name, drawn in assessment.prior.survey().items()}
    for ground in assessment.grounds:
        past, future = (
            sum(
                (t.catches * t.times(medians) for t in ground.catches if t.future == when),
                np.zeros(len(assessment.years)),
            )
            for when in (False, True)
        )
        years = assessment.years[past > 0]
        yield [
            ground.name,
            ground.kind,
            ground.home or "",
            ", ".join(f"{stock}: {share.text}" for stock, share in ground.shares.items()),
            f"{years[0]}-{years[-1]}" if len(years) else "",
            *(f"{total:,.1f}".removesuffix(".0") for total in (past.sum(), future.sum())),
        ]


def _series(series: Series) -> list[str]:
    errors = "Poisson" if series.kind in ("counts", "recaptures") else "normal"
    if isinstance(series, Index):
        errors = "lognormal, sigma fitted"
        if series.covariance is not None:
            sigmas = np.sqrt(series.covariance.diagonal())
            errors = "lognormal, sigma " + "-".join(
                dict.fromkeys(map(number, (sigmas.min(), sigmas.max())))
            )
    points = str(len(series.years))
    if isinstance(series, Recaptures):
        points = f"{series.fitted.sum()} ({series.observed[series.fitted].sum():g} recaptures)"
    years = "-".join(dict.fromkeys(map(str, (series.years.min(), series.years.max()))))
    return [
        series.name,
        series.kind,
        ", ".join(dict.fromkeys(series.grounds)),
        years,
        errors,
        points,
        f"{series.weight:g}",
    ]
