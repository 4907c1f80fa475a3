# @package _global_
title: Why the interval for K of E1 is too sure when the boundaries are right
replicates: 400
truth: {assessment: ross_gillespie2014/E1_O_2_120E_170E_110W}

# The real data put E1's r just under the top of its prior, and so do truths drawn from them.
opmodels:
  base: {}
  slower: {changes: {stocks: {E1: {r: {uniform: [0.085, 0.095]}}}}}
estimators:
  mixing_sir: {}
  no_floor: {changes: {stocks: {E1: {floor: 0}}}}
  integrated: {changes: {nuisance: integrated}}
  wider_r: {changes: {stocks: {E1: {r: {uniform: [0, 0.13]}}}}}
  wider_and_integrated: {changes: {nuisance: integrated, stocks: {E1: {r: {uniform: [0, 0.13]}}}}}
