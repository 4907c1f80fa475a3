title: East Australia and Oceania apart, boundaries at 120E, 170W and 110W
extends: E1_O_2_120E_170E_110W.yaml
boundaries: {west: 120E, middle: 170W, east: 110W}
