title: The stock of the trials of Potential Biological Removal
# It starts at 0.3 K, and is surveyed once before it is managed. The calendar years are nominal.
years: [1999, 2100]
stocks:
  whales:
    r: {uniform: [0, 0.08]}
    start: 0.3
    target: {year: 1999, prior: {loguniform: [300, 30000]}}
grounds:
  area:
    stocks: {whales: 1}
