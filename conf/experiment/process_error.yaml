# @package _global_
title: Ignoring process error, and modelling it where there is none
replicates: 200
# As in `calibration`, so that mixing_sir covers exactly when there are no shocks.
truth:
  assessment: johnston2005/kf
  source: prior
  changes:
    observations:
      survey_D: {sigma: 0.168}
      survey_E: {sigma: 0.118}
      jarpa_IV: {sigma: 0.460}
      jarpa_V: {sigma: 0.564}
      cpue_D: null
      cpue_E: null
      idcr_IV: null
      idcr_V: null

opmodels:
  base: {}
  sd_2: {title: Yearly shocks of 2%, process_error: {sd: 0.02}}
  sd_4: {title: Yearly shocks of 4%, process_error: {sd: 0.04}}
  sd_4_lasting:
    title: Yearly shocks of 4% that tend to last
    process_error: {sd: 0.04, autocorrelation: 0.5}

estimators: [mixing_sir, state_space_sir]
