title: The assessment as written, by backwards-method SIR
_target_: rorqual.estimators.MixingSIR
