# @package _global_
title: Does the robust interval cover? One stock, with truths from the prior and a known sigma
replicates: 400
sampler: {ess: 100, resamples: 300}
truth:
  assessment: ../../cli/starter/assessment.yaml
  source: prior
  changes:
    stocks.example.target.prior: {uniform: [3000, 9000]}
    observations.shore_counts.sigma: 0.15

opmodels:
  plausible: {}
  base: {}
  # `plausible` has no steady loss, and next to no chance of so large a bias.
  bycatch: {catastrophes: {probability: 1, mortality: 0.02, years: [1985, 2019]}}
  doubled: {surveys: {abundance: {bias: 2}}}
estimators: [mixing_sir, robust_sir]
