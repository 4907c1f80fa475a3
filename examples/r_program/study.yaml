title: A model in R beside ours
replicates: 20
truth: {assessment: assessment.yaml, source: values, K: {example: 6000}, r: {example: 0.05}}
opmodels: [base, process_error]
estimators:
  mixing_sir: {}
  in_r: {command: [Rscript, fit.R], timeout: 120}
