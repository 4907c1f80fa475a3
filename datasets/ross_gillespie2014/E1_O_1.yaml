title: East Australia and Oceania, overlapping from 170E to 170W
extends: [_E1.yaml, _Oceania.yaml]
boundaries: {overlap_west: 170E, overlap_east: 170W}

# The share of each stock that feeds in the overlap.
parameters:
  beta_EO: {uniform: [0, 1]}
  beta_OE: {uniform: [0, 1]}
constraints:
  - beta_EO + beta_OE < 1

grounds:
  core_E1:
    stocks: {E1: 1 - beta_EO}
    catches:
      - {file: catches_south.csv, longitudes: [110E, 130E], times: 0.5}
      - {file: catches_south.csv, longitudes: [130E, overlap_west]}
  overlap:
    stocks: {E1: beta_EO, Oceania: beta_OE}
    catches:
      - {file: catches_south.csv, longitudes: [overlap_west, overlap_east]}
  core_Oceania:
    stocks: {Oceania: 1 - beta_OE}
    catches:
      - {file: catches_south.csv, longitudes: [overlap_east, 120W]}
      - {file: catches_south.csv, longitudes: [120W, 100W], times: 0.5}
