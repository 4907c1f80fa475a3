title: Scenario 3, with the Antarctic catch split in proportion to abundance
# The paper proposes this model and gives no results for it.
extends: scenario_3.yaml
parameters:
  catch_ratio: null
grounds:
  antarctic_E1: null
  antarctic_Oceania: null
  antarctic:
    stocks: {E1: 1, Oceania: 1}
    catches:
      - {file: catches.csv, longitudes: [west, east]}
      - {file: catches.csv, column: Ross_Sea}
