defaults:
  - truth: leaper2011
  - opmodel: base
  - estimator: mixing_sir
  - sampler: adaptive
  - _self_

title: One operating model, driven by Hydra
replicates: 1
seed: 1
noise: false

# The launcher spreads the jobs, so each keeps to its own process.
cluster: {workers: 1, processes: false}

hydra:
  searchpath: [pkg://rorqual.conf]  # Rorqual's groups, beside those in this folder
