# @package _global_
title: Why the interval for K of C1 is too sure when the assessment's assumptions hold
replicates: 200
truth: {assessment: johnston2009/resident}

# The real data put C1's r near the top of its prior, and its lowest abundance near its floor.
# So do truths drawn from their posterior, but not those drawn from the prior.
opmodels:
  base: {}
  from_prior:
    truth:
      assessment: johnston2009/resident
      source: prior
      sigma: {cape_vidal: 0.35}  # these two are the real fit's
      q: {aircraft: 0.000015}
estimators:
  mixing_sir: {}
  integrated: {changes: {nuisance: integrated}}
  wider_r: {changes: {stocks: {C1: {r: {uniform: [0, 0.13]}}}}}
  no_floor: {changes: {stocks: {C1: {floor: 0}}}}
  both: {changes: {stocks: {C1: {r: {uniform: [0, 0.13]}, floor: 0}}}}
