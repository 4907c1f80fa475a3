title: The Catch Limit Algorithm, with Norway's tuning
extends: cla.yaml
quantile: 0.5
slope: 4.7157
