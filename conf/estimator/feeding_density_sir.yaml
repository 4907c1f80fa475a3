title: Density dependence on the feeding areas
_target_: rorqual.estimators.FeedingDensitySIR
