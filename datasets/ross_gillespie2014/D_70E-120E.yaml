title: West Australia alone, Antarctic catches from 70E to 120E
extends: _D.yaml
boundaries: {west: 70E, east: 120E}
grounds:
  antarctic:
    kind: feeding
    stocks: {D: 1}
    catches:
      - {file: catches_south.csv, longitudes: [west, east]}
