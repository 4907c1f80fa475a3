# @package _global_
title: How much interchange between C1 and C3 can be ignored
replicates: 500
truth: &resident
  assessment: johnston2009/resident
  source: posterior

# The number is the yearly rate, in per cent.
opmodels:
  base: {}
  sabbatical_1: {extends: sabbatical, interchange: {rate: 0.01}}
  sabbatical_2: {extends: sabbatical, interchange: {rate: 0.02}}
  sabbatical_5: {extends: sabbatical, interchange: {rate: 0.05}}
  sabbatical_10: {extends: sabbatical, interchange: {rate: 0.1}}
  tourist_2: {extends: tourist, interchange: {rate: 0.02}}
  tourist_5: {extends: tourist, interchange: {rate: 0.05}}
  # Migrants even out depletion, so often no K's give the drawn abundances. These hold K.
  migrant_1: &migrant {extends: migrant, interchange: {rate: 0.01}, truth: {<<: *resident, hold: K}}
  migrant_2: {<<: *migrant, interchange: {rate: 0.02}}

estimators: [mixing_sir, interchange_sir]
