"""An estimator that calibration must catch."""

from dataclasses import replace

from rorqual.estimators import MixingSIR


class CountsTheDataThrice(MixingSIR):
    def adapt(self, assessment):
        return assessment.with_observations(
            tuple(replace(s, weight=3) for s in assessment.observations)
        )
