title: Scenario 3, without the floor on Oceania
# The paper does not say which scenario it ran without floors; its figures show this one.
extends: scenario_3.yaml
stocks:
  Oceania: {floor: 0}
