title: Also estimates sabbatical interchange between breeding grounds
_target_: rorqual.estimators.InterchangeSIR
highest_rate: 0.6
