# @package _global_
title: Simulation-based calibration, with truths from a fixed prior and known sigmas
replicates: 1000
truth: kf_prior

opmodels: [base]
estimators: [mixing_sir]
