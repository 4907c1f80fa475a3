title: East Australia and Oceania, fully mixed from 130E to 120W
extends: [_E1.yaml, _Oceania.yaml]
boundaries: {west: 130E, east: 120W}
grounds:
  antarctic:
    stocks: {E1: 1, Oceania: 1}
    catches:
      - {file: catches_south.csv, longitudes: [west, east]}
