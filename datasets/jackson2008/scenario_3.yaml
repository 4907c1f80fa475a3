title: East Australia and Oceania, normal prior on r, naive catches
extends: scenario_1.yaml
parameters:
  r_shared: {normal: [0.067, 0.04], bounds: [0, 0.12]}
