title: Scenario 4, with catch ratios from 10% to 90% only
extends: scenario_4.yaml
constraints:
  - 0.1 < catch_ratio < 0.9
