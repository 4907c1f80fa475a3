title: East Australia and Oceania, uniform prior on r, fringe catches
extends: scenario_1.yaml
boundaries: {west: 110E, east: 100W}
