title: An operating model and two estimators of our own
replicates: 10
truth: leaper2011

# `_target_` is module.Class, with the module beside this file. Other keys go to the class.
opmodels:
  base: {}
  die_off: {_target_: own_models.DieOff, year: 1990, share: 0.2}
estimators:
  mixing_sir: {}
  added_back: {_target_: own_models.CatchesAddedBack}
  coastal_only: {_target_: own_models.WithoutFeedingSurveys}
