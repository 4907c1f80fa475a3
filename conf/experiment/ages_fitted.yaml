title: What do ages and sexes buy, and what are calf counts and the sex of the catch worth?
replicates: 200
# The assessment with ages is exactly right for these truths, and each rival leaves something out.
truth:
  assessment: "rorqual:made_up/_aged.yaml"
  source: prior

sampler: {ess: 300}
estimators:
  ages: {extends: mixing_sir}
  no_calves: {extends: mixing_sir, changes: {observations.calves: null}}
  no_sex:
    extends: mixing_sir
    changes: {grounds.range.catches.0.sex: null, grounds.range.catches.1.sex: null}
  pooled:
    extends: mixing_sir
    changes:
      ages: null
      observations.calves: null
      grounds.range.catches.0.sex: null
      grounds.range.catches.1.sex: null
