title: East Australia and Oceania, normal prior on r, fringe catches
extends: scenario_3.yaml
boundaries: {west: 110E, east: 100W}
