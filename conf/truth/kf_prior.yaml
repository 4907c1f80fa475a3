# Draws from the prior of D and E, with known sigmas, so that the assessment is exactly right.
assessment: johnston2005/kf
source: prior
changes:
  observations:
    survey_D: {sigma: 0.168}
    survey_E: {sigma: 0.118}
    jarpa_IV: {sigma: 0.460}
    jarpa_V: {sigma: 0.564}
    # Down-weighted data would make the posterior wrong on purpose.
    cpue_D: null
    cpue_E: null
    idcr_IV: null
    idcr_V: null
