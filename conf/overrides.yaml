# What Hydra composes from a command line, to be laid over a study or an assessment.
defaults:
  - sampler: null
  - cluster: null
  - _self_
