title: Also estimates yearly shocks to each stock
_target_: rorqual.estimators.StateSpaceSIR
highest_sd: 0.05
highest_autocorrelation: 0
