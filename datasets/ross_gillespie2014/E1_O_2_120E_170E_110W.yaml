title: East Australia and Oceania apart, boundaries at 120E, 170E and 110W
extends: [_E1.yaml, _Oceania.yaml]
boundaries: {west: 120E, middle: 170E, east: 110W}
grounds:
  core_E1:
    kind: feeding
    stocks: {E1: 1}
    catches:
      - {file: catches_south.csv, longitudes: [west, middle]}
  core_Oceania:
    kind: feeding
    stocks: {Oceania: 1}
    catches:
      - {file: catches_south.csv, longitudes: [middle, east]}
