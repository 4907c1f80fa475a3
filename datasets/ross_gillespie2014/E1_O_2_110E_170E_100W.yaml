title: East Australia and Oceania apart, boundaries at 110E, 170E and 100W
extends: E1_O_2_120E_170E_110W.yaml
boundaries: {west: 110E, middle: 170E, east: 100W}
