title: West and east Australia, overlapping from 110E to 130E
extends: [_D.yaml, _E1.yaml]
boundaries: {overlap_west: 110E, overlap_east: 130E, core_east: 160E, margin_east: 180}

# The share of each stock that feeds in the overlap.
parameters:
  beta_DE: {uniform: [0, 1]}
  beta_ED: {uniform: [0, 1]}
constraints:
  - beta_DE + beta_ED < 1

# When the overlap moves, each core is taken to reach it.
grounds:
  core_D:
    stocks: {D: 1 - beta_DE}
    catches:
      - {file: catches_south.csv, longitudes: [60E, 80E], times: 0.5}
      - {file: catches_south.csv, longitudes: [80E, overlap_west]}
  overlap:
    stocks: {D: beta_DE, E1: beta_ED}
    catches:
      - {file: catches_south.csv, longitudes: [overlap_west, overlap_east]}
  core_E1:
    stocks: {E1: 1 - beta_ED}
    catches:
      - {file: catches_south.csv, longitudes: [overlap_east, core_east]}
      - {file: catches_south.csv, longitudes: [core_east, margin_east], times: 0.5}
