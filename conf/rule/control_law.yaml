title: An estimator, followed by the Catch Limit Algorithm's control law
extends: cla.yaml
_target_: rorqual.management.ControlLaw
estimator: mixing_sir
