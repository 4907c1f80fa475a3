# How wrong is the assessment if the world is not as it assumes? rorqual run study.yaml
title: Robustness of the example assessment
replicates: 50      # raise this and run again: only the new replicates are fitted
tolerance: 0.1      # the report calls a bias above 10% a bias

# True populations are drawn from the assessment's posterior, and surveyed as the real one was.
truth: {assessment: assessment.yaml}

# `rorqual list` shows the shipped operating models. Each can be changed, or combined here.
opmodels:
  base: {}
  process_error: {}
  changing_capacity: {}
  drifting_index: {}
  unreported_20: {unreported: {share: 0.2}}

estimators: [mixing_sir]
