title: The Catch Limit Algorithm, with the tuning that came before the adopted one
extends: cla.yaml
quantile: 0.4102
