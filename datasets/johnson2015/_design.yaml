title: The stock of the IWC's base-case trials
# A catch of 1 a year for 30 years. The calendar years are nominal, and the operating models set
# K and productivity, so the priors serve only a rule that fits this assessment.
years: [1970, 2100]
stocks:
  whales:
    r: {uniform: [0, 0.0709]}
    target: {year: 1999, prior: {loguniform: [1, 20000]}}
grounds:
  area:
    stocks: {whales: 1}
    catches:
      - {file: catches.csv}
