title: East Australia and Oceania, uniform prior on r, naive catches
years: [1900, 2040]
report_years: [2004, 2008]
boundaries: {west: 120E, east: 110W}

parameters:
  r_shared: {uniform: [0, 0.12]}
  catch_ratio: {uniform: [0, 1]}  # E1's share of the Antarctic catch

stocks:
  E1:
    r: r_shared
    target: {year: 2004, prior: {uniform: [6000, 9000]}}
    floor: 4 * 42
  Oceania:
    r: r_shared
    target: {year: 2004, prior: {uniform: [2000, 5000]}}
    floor: 4 * 78

grounds:
  east_australia:
    stocks: {E1: 1}
    catches:
      - {file: catches.csv, column: east_australia}
      - {file: catches.csv, column: new_zealand, times: 0.5}
  oceania:
    stocks: {Oceania: 1}
    catches:
      - {file: catches.csv, column: tonga}
      - {file: catches.csv, column: new_zealand, times: 0.5}
  antarctic_E1:
    kind: feeding
    stocks: {E1: 1}
    catches:
      - {file: catches.csv, longitudes: [west, east], times: catch_ratio}
      - {file: catches.csv, column: Ross_Sea, times: catch_ratio}
  antarctic_Oceania:
    kind: feeding
    stocks: {Oceania: 1}
    catches:
      - {file: catches.csv, longitudes: [west, east], times: 1 - catch_ratio}
      - {file: catches.csv, column: Ross_Sea, times: 1 - catch_ratio}

# The Oceania estimate pools 1999 to 2004; it is dated 2004.
observations:
  noad: {kind: abundance, distribution: normal, ground: east_australia, file: abundance.csv, rows: {stock: E1}}
  baker: {kind: abundance, distribution: normal, ground: oceania, file: abundance.csv, rows: {stock: Oceania}}
