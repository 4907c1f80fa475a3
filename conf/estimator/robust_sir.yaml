title: Allows for every plausible departure at once
_target_: rorqual.estimators.MixingSIR
assumes: plausible
