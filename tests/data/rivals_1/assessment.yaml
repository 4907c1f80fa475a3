title: Most of what an assessment file can say beyond its first keys
extends: "rorqual:johnston2005/kf.yaml"
years: [1900, 2010]
report_years: [1999]
nuisance: integrated
process_error: {sd: {exponential: 0.002, bounds: [0, 0.01]}, autocorrelation: 0.3}
stocks:
  D: {start: {beta: [20, 1], bounds: [0.8, 1]}}
observations:
  survey_D: {power: 0.9}
  genetics: {kind: composition, ground: IV, planned: {years: [2008], sample_size: 100}}
