title: East Australia and Oceania, overlapping, without Oceania's floor
extends: E1_O_1.yaml
stocks:
  Oceania: {floor: 0}
