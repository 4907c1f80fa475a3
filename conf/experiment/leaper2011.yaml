# @package _global_
title: Leaper et al. (2011), Table 2, with 6 sub-areas and interchange added
noise: false
truth:
  extends: leaper2011
  changes:
    observations:  # the paper's abundances are exact
      abundance_D: {cv: 0.00001, extreme_errors: keep}
      abundance_E: {cv: 0.00001, extreme_errors: keep}

published: {file: "rorqual:leaper2011/published.csv"}
opmodels:
  base: {published: scenario_1_uniform_2}
  gamma_2: {published: scenario_2_gamma_2}
  gamma_6: {}
  gamma_12: {published: scenario_2_gamma_12}
  gamma_24: {published: scenario_2_gamma_24}
  gamma_60: {published: scenario_2_gamma_60}
  gamma_120: {published: scenario_2_gamma_120}
  highend_2: {published: scenario_2_highend_2}
  highend_6: {}
  highend_12: {published: scenario_2_highend_12}
  highend_24: {published: scenario_2_highend_24}
  highend_60: {published: scenario_2_highend_60}
  highend_120: {published: scenario_2_highend_120}
  feeding_density: {published: scenario_3_uniform_2}
  sabbatical: {}
estimators: [mixing_sir]
