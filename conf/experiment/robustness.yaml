# @package _global_
title: Four estimators under realistic noise, on Leaper's truth and on truths like the real stocks
replicates: 500
truth: leaper2011

opmodels:
  base: {}
  gamma_120: {}
  highend_120: {}
  feeding_density: {}
  sabbatical: {}
  kf_base: {extends: base, truth: johnston2005}
  kf_gamma_120: {extends: gamma_120, truth: johnston2005}
  kf_highend_120: {extends: highend_120, truth: johnston2005}
  # Most draws of the usual fit cannot survive this model, so its truths come from its own fit.
  kf_feeding_density:
    extends: feeding_density
    truth: {extends: johnston2005, estimator: feeding_density_sir}
  kf_sabbatical: {extends: sabbatical, truth: johnston2005}

estimators: [mixing_sir, separate_stocks, interchange_sir, feeding_density_sir]
