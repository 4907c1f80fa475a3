format_version: 1
title: Most of what an assessment file can say
extends: "rorqual:johnston2009/sabbatical.yaml"
report_years: [2006, 2040]
boundaries: {west: 60E, east: 80E}
sigma_floor: 0.02
msy_level: {uniform: [0.5, 0.7]}
depensation: {beta: [1, 99]}

parameters:
  loss: {lognormal: [0.02, 0.01]}
  extra: {loguniform: [0.01, 0.1]}
  stays: 1 - alpha_C1
simplexes:
  - [taken, spared]
constraints:
  - alpha_C1 + alpha_C3 < 0.5

grounds:
  mozambique:
    stocks: {C1: stays}
    future_catches:
      - {each_year: 20, years: [2010, 2039]}
  feeding:
    catches:
      - {file: "rorqual:johnston2009/catches.csv", column: feeding, times: loss, years: [1920, 1975]}
      - {file: "rorqual:ross_gillespie2014/catches_south.csv", longitudes: [west, east], times: taken / 10}

observations:
  findlay: {sigma: log_cv, additional_cv: extra}
  cerchio_upper: null
  increase: {kind: growth_rate, ground: mozambique, years: [1988, 2002], value: 0.09, se: 0.03}
