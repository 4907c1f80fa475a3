# @package _global_
title: Why the interval for K of C1 is too sure when the assessment's assumptions hold
replicates: 300
truth: {assessment: johnston2009/resident}

# The real data put C1's r near the top of its prior, and so do truths drawn from their posterior.
opmodels:
  base: {}
  r_from_prior: {changes: {stocks: {C1: {r: {uniform: [0.0001, 0.106]}}}}}
estimators:
  mixing_sir: {}
  integrated: {changes: {nuisance: integrated}}
  wider_r: {changes: {stocks: {C1: {r: {uniform: [0, 0.2]}}}}}
  high_r: {changes: {stocks: {C1: {r: {uniform: [0.07, 0.106]}}}}}
