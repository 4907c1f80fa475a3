title: Rivals, ages and checks
replicates: 2
checks: true
sampler: {ess: 100}
truth: {extends: leaper2011, changes: {years: [1900, 2004], report_years: [1999]}}
opmodels:
  base: {}
  steeper: {extends: [ages, noisy_surveys], changes: {mu: 5}}
estimators:
  mixing_sir: {}
  believes: {changes: {mu: 5, observations.jarpa_IV: null}}
