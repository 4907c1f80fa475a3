format_version: 1
title: Most of what a study file can say
replicates: 2
seed: 3
truth:
  extends: leaper2011
  changes: {years: [1900, 2004], report_years: [1999]}
opmodels:
  everything:
    extends: gamma_6
    density_dependence: feeding
    fidelity: 0.5
    mixing_sd: 0.05
    interchange: {kind: migrant, rate: 0.01}
    process_error: {sd: 0.001, autocorrelation: 0.5}
    capacity_change: {factor: 0.9, years: [1970, 2000]}
    depensation: 0.001
    unreported: {share: 0.01, years: [1950, 1960], grounds: [IV]}
    misallocated: {share: 0.01, to: [V], grounds: [IV]}
    surveys: {index: {drift: 0.01, hyperstability: 0.9}, abundance_D: {bias: 1.1}}
estimators: [mixing_sir]
sampler: {name: adaptive, ess: 100, resamples: 200}
interval: 0.8
nmse: mean_square
include_flagged: true
tolerance: 0.1
