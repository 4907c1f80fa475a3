# @package _global_
title: Ignoring process error, and modelling it where there is none
replicates: 200
# As in `calibration`, so that mixing_sir covers exactly when there are no shocks.
truth: kf_prior

opmodels:
  base: {}
  sd_2: {title: Yearly shocks of 2%, process_error: {sd: 0.02}}
  sd_4: {title: Yearly shocks of 4%, process_error: {sd: 0.04}}
  sd_4_lasting:
    title: Yearly shocks of 4% that tend to last
    process_error: {sd: 0.04, autocorrelation: 0.5}

estimators: [mixing_sir, state_space_sir]
