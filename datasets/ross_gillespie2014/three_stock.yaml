title: Three stocks in four feeding areas
extends: [_D.yaml, _E1.yaml, _Oceania.yaml]
# The paper shows these only in a diagram that we do not have, so they are assumed.
boundaries: {west: 70E, D_E1: 110E, middle: 130E, E1_Oceania: 170E, east: 110W}

parameters:
  beta_DE: {uniform: [0, 1]}
  beta_OE: {uniform: [0, 1]}
simplexes:
  - [beta_ED, gamma, gamma_star, beta_EO]  # E1's shares, from west to east
constraints:
  - beta_DE + beta_ED < 1
  - beta_EO + beta_OE < 1

stocks:
  Oceania: {floor: 3 * 115}  # as stated; this run's N_min does go below 4 x 115

grounds:
  core_D:
    stocks: {D: 1 - beta_DE, E1: beta_ED}
    catches:
      - {file: catches_south.csv, longitudes: [west, D_E1]}
  E1_west:
    home: E1
    stocks: {D: beta_DE, E1: gamma}
    catches:
      - {file: catches_south.csv, longitudes: [D_E1, middle]}
  E1_east:
    home: E1
    stocks: {E1: gamma_star, Oceania: beta_OE}
    catches:
      - {file: catches_south.csv, longitudes: [middle, E1_Oceania]}
  core_Oceania:
    stocks: {E1: beta_EO, Oceania: 1 - beta_OE}
    catches:
      - {file: catches_south.csv, longitudes: [E1_Oceania, east]}
