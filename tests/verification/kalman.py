"""The exact posterior of a stock that neither grows nor is caught: ln N is a random walk."""

from pathlib import Path

import numpy as np
from scipy import special

from rorqual.assessments import load_assessment

FIRST, LAST = 1980, 2020
LOW, HIGH = 100.0, 1e6  # the target's prior, far wider than any data allow


def random_walk(sd, cv, years, rho=0.0, seed=0, prior=None, target_year=2010, centre="median"):
    """An assessment of simulated counts, written in the working folder."""
    rng = np.random.default_rng(seed)
    steps = rng.standard_normal(LAST - FIRST + 1)
    for t in range(1, len(steps)):
        steps[t] = rho * steps[t - 1] + (1 - rho**2) ** 0.5 * steps[t]
    log_n = np.log(5_000) + sd * np.append(0, np.cumsum(steps[:-1]))
    counts = np.exp(log_n[np.array(years) - FIRST] + cv * rng.standard_normal(len(years)))
    rows = "".join(f"{year},{float(n)!r}\n" for year, n in zip(years, counts, strict=True))
    Path("walk.csv").write_text("year,value\n" + rows)
    Path("walk.yaml").write_text(f"""
years: [{FIRST}, {LAST}]
report_years: [2000]
process_error: {{sd: {prior or sd}, autocorrelation: {rho}, centre: {centre}}}
stocks: {{A: {{r: 0, target: {{year: {target_year}, prior: {{loguniform: [{LOW}, {HIGH}]}}}}}}}}
grounds: {{sea: {{stocks: {{A: 1}}}}}}
observations: {{census: {{kind: abundance, ground: sea, file: walk.csv, sigma: {cv}}}}}
""")
    return load_assessment("walk.yaml")


def filtered(series, sd, cv, rho, drift, year):
    """The log marginal likelihood, and the mean and variance of ln N in `year`.

    A target that is uniform in logs, with shocks that do not depend on it, is a flat prior on
    ln K. The state is ln N, this year's shock, and a copy of ln N that is left behind in `year`.
    """
    wide = 1e3
    mean, spread = np.array([np.log(5_000), 0, 0]), np.diag([wide**2, sd**2, 0])
    total = np.log(wide * np.sqrt(2 * np.pi) / np.log(HIGH / LOW))
    for now in range(FIRST, LAST + 1):
        for observed in np.log(series.observed[series.years == now]):
            error, variance = observed - mean[0], spread[0, 0] + cv**2
            # Rorqual leaves out the constant of each point's density.
            total -= 0.5 * (error**2 / variance + np.log(variance / cv**2))
            gain = spread[:, 0] / variance
            mean, spread = mean + gain * error, spread - np.outer(gain, gain) * variance
        step = np.array([[1, 1, 0], [0, rho, 0], [now == year, 0, now != year]], dtype=float)
        mean = step @ mean + [drift, 0, 0]
        spread = step @ spread @ step.T + np.diag([0, sd**2 * (1 - rho**2), 0])
    return total, mean[2], spread[2, 2]


def exact(assessment, sds, cv, year):
    """For equally likely `sds`: ln marginal likelihood, and the means and sds of ln N and of sd."""
    error, (series,) = assessment.process_error, assessment.observations
    rho, lowered = error.autocorrelation.constant, error.centre == "mean"
    logs, means, variances = np.transpose(
        [filtered(series, sd, cv, rho, -lowered * sd**2 / 2, year) for sd in sds]
    )
    shares, sds = special.softmax(logs), np.asarray(sds)
    mean, sd = shares @ means, shares @ sds
    return (
        special.logsumexp(logs) - np.log(len(sds)),
        (mean, np.sqrt(shares @ (variances + (means - mean) ** 2))),
        (sd, np.sqrt(shares @ (sds - sd) ** 2)),
    )
