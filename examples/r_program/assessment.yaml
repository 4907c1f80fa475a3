title: One stock with a census and an index (the numbers are made up)
years: [1945, 2020]
report_years: [2015]
stocks:
  example:
    r: {uniform: [0, 0.12]}
    target: {year: 2005, prior: {loguniform: [1000, 12000]}}
grounds:
  coast:
    stocks: {example: 1}
    catches:
      - {each_year: 450, years: [1950, 1964]}
observations:
  census: {kind: abundance, ground: coast, planned: {years: [2005], cv: 0.15}}
  shore_counts: {kind: index, ground: coast, planned: {years: [1985, 1990, 1995, 2000, 2010], cv: 0.15}}
