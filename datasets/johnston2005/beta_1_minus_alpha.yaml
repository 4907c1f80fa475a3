title: West and east Australia, with beta = 1 - alpha (KF catches)
extends: kf.yaml
parameters:
  beta: 1 - alpha
constraints: []
