# @package _global_
title: Does the robust interval cover? Two stocks, with truths from the prior and known sigmas
truth: kf_prior
replicates: 440  # some truths cannot exist
sampler: {ess: 100, resamples: 300}

opmodels:
  plausible: {}
  base: {}
  # `plausible` has no steady loss, and next to no chance of so large a bias.
  bycatch: {catastrophes: {probability: 1, mortality: 0.02, years: [1975, 2004]}}
  doubled: {surveys: {abundance: {bias: 2}}}
estimators: [mixing_sir, robust_sir]
