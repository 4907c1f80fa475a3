title: Scenario 1, with catch ratios from 10% to 90% only
extends: scenario_1.yaml
constraints:
  - 0.1 < catch_ratio < 0.9
