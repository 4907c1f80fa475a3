title: Scenario 3, without the floor on E1
# The paper does not say which scenario it ran without floors; its figures show this one.
extends: scenario_3.yaml
stocks:
  E1: {floor: 0}
