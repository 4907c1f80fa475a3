title: A made-up stock with ages, whose catch is mostly of females
# It has no data, but only the design of its surveys.
years: [1930, 2010]
report_years: [2010]

ages:
  oldest: 15
  maturity: {age: {integers: [6, 10]}}
  recruitment: {age: 1}
  survival: {uniform: [0.96, 0.99]}
  calf_survival: 0.75
  most_calves: 1
  sexes: {}

stocks:
  whales:
    r: {uniform: [0.02, 0.06]}
    target: {year: 2000, prior: {uniform: [8000, 20000]}}

grounds:
  range:
    stocks: {whales: 1}
    catches:
      - {each_year: 490, years: [1930, 1969], sex: female}
      - {each_year: 210, years: [1930, 1969], sex: male}

observations:
  counts:
    kind: abundance
    ground: range
    planned: {years: [1975, 1980, 1985, 1990, 1995, 2000, 2005, 2010], cv: 0.15}
  calves:
    kind: abundance
    ground: range
    part: calves
    planned: {years: [1995, 1997, 1999, 2001, 2003, 2005, 2007, 2009], cv: 0.2}
