# @package _global_
title: Why K of D comes out too high when the assessment's assumptions hold
replicates: 300
truth: leaper2011
opmodels: [base]

# Each rival is told one thing that the usual estimator has to work out.
estimators:
  mixing_sir: {}
  integrated: {changes: {nuisance: integrated}}
  known_sigma:
    changes:
      observations:
        survey_D: {sigma: 0.168}
        survey_E: {sigma: 0.118}
        jarpa_IV: {sigma: 0.460}
        jarpa_V: {sigma: 0.564}
  known_mixing: {changes: {parameters: {alpha: 0.8, beta: 0.8}}}
  known_r: {changes: {stocks: {D: {r: 0.1}, E: {r: 0.1}}}}
  r_near_truth:
    changes:
      stocks:
        D: {r: {uniform: [0.074, 0.126]}}
        E: {r: {uniform: [0.074, 0.126]}}
