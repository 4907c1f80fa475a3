title: East Australia and Oceania apart, boundaries at 130E, 170E and 120W
extends: E1_O_2_120E_170E_110W.yaml
boundaries: {west: 130E, middle: 170E, east: 120W}
