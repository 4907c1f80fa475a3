"""rorqual check: what was understood of an assessment or a study, without fitting it."""

from collections.abc import Collection, Iterator

import numpy as np

from ..assessments import Assessment
from ..assessments.documents import read_document
from ..assessments.loading import assessment_path
from ..core.errors import at
from ..core.expressions import Expression
from ..core.streams import stream
from ..core.words import counted
from ..estimators.samplers.evaluator import Evaluator
from ..estimators.sir import engine_for
from ..experiments.configuration.sources import OF_A_STUDY
from ..experiments.fits.spec import read_fit
from ..observations.series import Series
from ..reports.common.formats import Table, number
from .arguments import parse
from .display import say, say_notes, show
from .requests import Request, assessment_request, study_request


def check_command(words: list[str]) -> None:
    arguments = parse(words)
    files = [read_document(assessment_path(file)) for file in arguments.files[:1]]
    if "experiment.name" in arguments.changes or any(OF_A_STUDY & {*file} for file in files):
        asked = study_request(arguments)
        _check_study(asked)
    else:
        asked = assessment_request(arguments)
        written, spec, estimator, _ = read_fit(asked.source, asked.changes)
        assessment = estimator.believed(written)
        _describe(assessment)
        with at(asked.source):
            _, share = Evaluator(engine_for(assessment)).realised_prior(
                500, stream(spec.seed, "check")
            )
        say([f"About {share:.0%} of draws from the prior are feasible."])
    say([f"{asked.source} is valid."])


def _check_study(asked: Request) -> None:
    # Slow to import, and an assessment has no need of them.
    from ..experiments.studies.runner import plans_of
    from ..experiments.studies.study import load_study

    study = load_study(asked.source, asked.changes)
    plans_of(study)
    described = {id(s.assessment): s.assessment for s in study.scenarios.values()}
    for assessment in described.values():
        # In a closed loop, this series only stands in for the surveys that management makes.
        _describe(assessment, hidden=["future"] if study.spec.rules else [])
    plan = next(iter(study.plans.values()))
    for label, rival in plan.methods.items():
        believed = getattr(rival, "assessment", None)
        if isinstance(believed, Assessment) and id(believed) not in described:
            say([f"The assessment that {label} believes in:"])
            _describe(believed)
    say([f"Study: {study.spec.title}"])
    models = [[label, scenario.description] for label, scenario in study.scenarios.items()]
    methods = [[label, method.description] for label, method in study.methods.items()]
    for title, rows in (("operating model", models), (plan.method, methods)):
        show(Table(f"{title.capitalize()}s", ["Label", "What it is"], rows, labels=2))
    if management := plan.attributes().get("management"):
        say([management])
    replicates, noise = study.spec.replicates, "with" if study.spec.noise else "without"
    runs = len(study.scenarios) * len(study.methods) * replicates
    total = counted(runs, "closed loop" if study.spec.rules else "fit")
    say([f"{counted(replicates, 'replicate')} {noise} noise: {total}."])


def _describe(assessment: Assessment, hidden: Collection[str] = ()) -> None:
    years = f"{assessment.first_year} to {assessment.last_year}"
    say([assessment.title, f"Years {years}; the data end in {assessment.horizon}.", ""])
    show(Table("Priors", ["Of", "Prior"], list(_priors(assessment)), labels=2))
    title = "Grounds (catches at the parameters' prior medians)"
    headers = ["Ground", "Kind", "Home", "Shares", "Catch years", "Total catch", "Future catch"]
    show(Table(title, headers, list(_grounds(assessment)), labels=5))
    headers = ["Series", "Kind", "Ground", "Years", "Errors", "Points", "Weight"]
    show(Table("Observations", headers, list(map(_series, assessment.observations)), labels=5))
    title = "Planned surveys (simulated in studies, and left out of fits)"
    planned = [series for series in assessment.planned if series.name not in hidden]
    show(Table(title, headers, list(map(_series, planned)), labels=5))
    for account in assessment.tables:
        say([f"Table {account.file}: {account.rows} rows used, with columns {account.columns}"])
        say(f"  Left out, {reason}" for reason in account.left_out)
    say_notes(assessment.notes)


def _priors(assessment: Assessment) -> Iterator[list[str]]:
    prior, listed = assessment.prior, set()
    described = {name: str(distribution) for name, distribution in prior.distributions.items()}

    def row(of: str, value: Expression) -> list[str]:
        """With the name of its parameter, if it has one that a fit reports."""
        if value.text not in described:
            return [of, value.text]
        listed.add(value.text)
        return [f"{of} ({value.text})" if value.text in prior.names else of, described[value.text]]

    for stock in assessment.stocks:
        name, target = stock.name, stock.target
        yield row(f"r of {name}", stock.r)
        where = f", on {target.ground}" if target.ground else ""
        drawn = Expression.variable(f"target[{name}]") if target.around else target.abundance
        faults = "" if drawn == target.abundance else ", before its survey's faults"
        if stock.stated_capacity is not None:
            yield row(f"K of {name}", stock.stated_capacity)
        if not target.is_capacity:
            yield row(f"Target of {name} in {target.year}{where}{faults}", drawn)
        if stock.capacity is not None:
            yield [f"N/K of {name} in {assessment.first_year}", "solved for, and at most 1"]
        if stock.floor:
            yield [f"Floor of {name}", number(stock.floor)]
        if stock.start.text != "1":
            yield row(f"N/K of {name} in {assessment.first_year}", stock.start)
        if stock.ages is not None:
            drawn_ages = dict(stock.ages.drawn)
            for key, value in stock.ages.settings.numbers():
                yield row(f"ages.{key} of {name}", drawn_ages.get(key) or Expression.parse(value))
    for name, effect in assessment.effects:
        low, high = map(number, (effect.covariate.min(), effect.covariate.max()))
        yield row(f"Effect on {effect.on} of {name}, covariate {low} to {high}", effect.size)
    if error := assessment.process_error:
        where = f" on {', '.join(error.grounds)}" if error.grounds else ""
        when = " from {} to {}".format(*error.years) if error.years else ""
        yield row(f"Process error {error.scale} ({error.centre} 1){where}{when}", error.size)
        yield row("Its autocorrelation", error.autocorrelation)
    for ground in assessment.grounds:
        for cv in [term.cv for term in ground.catches if term.cv is not None]:
            yield row(f"CV of catches on {ground.name}", cv)
        for term in [term for term in ground.catches if term.is_rate]:
            years = assessment.years[term.catches > 0]
            yield row(f"Share killed on {ground.name}, {years[0]} to {years[-1]}", term.times)
    for name in prior.names:
        if name not in listed:
            yield [name, described.get(name) or prior.derived[name].text]
    for name in ("msy_level" if assessment.msy_level else "mu", "depensation"):
        if name not in prior.names:
            yield [name, getattr(assessment, name).text]
    yield from (["Constraint", constraint.text] for constraint in prior.constraints)


def _grounds(assessment: Assessment) -> Iterator[list[str]]:
    medians = {
        name: float(np.median(drawn)) for name, drawn in assessment.prior.quasi_sample().items()
    }
    made = assessment.summed(lambda term: not (term.future or term.is_rate), medians)
    to_come = assessment.summed(lambda term: term.future and not term.is_rate, medians)
    for g, ground in enumerate(assessment.grounds):
        past, future = made[:, g], to_come[:, g]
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
    said = series.describe()
    weight = f"{series.weight:g}"
    return [series.name, series.kind, said.grounds, said.years, said.errors, said.points, weight]
