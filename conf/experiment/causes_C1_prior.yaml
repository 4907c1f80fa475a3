# @package _global_
title: How well the interval for K of C1 covers truths from the prior
replicates: 1000
truth:
  assessment: johnston2009/resident
  source: prior
  sigma: {cape_vidal: 0.35}  # these two are the real fit's
  q: {aircraft: 0.000015}
opmodels: [base]

# The usual estimator fits sigma, and centres its targets' priors on each simulated estimate.
# The fixed priors are those that the truths come from: four CVs around the real estimates.
estimators:
  mixing_sir: {}
  known_sigma:
    changes:
      observations: &sigma {cape_vidal: {sigma: 0.35}}
  fixed_targets:
    changes:
      stocks: &targets
        C1: {target: {prior: {loguniform: [3022, 11774]}}}
        C3: {target: {prior: {loguniform: [1950, 23280]}}}
  both: {changes: {observations: *sigma, stocks: *targets}}
