title: East Australia and Oceania, fully mixed, without Oceania's floor
extends: E1_O_3.yaml
stocks:
  Oceania: {floor: 0}
