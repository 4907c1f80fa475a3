title: A departure, an operating model and two estimators of our own
replicates: 10
truth: leaper2011

# `_target_` is module.Class, with the module beside this file. Other keys go to the class.
opmodels:
  base: {}
  die_off: {_target_: own_models.DieOff, year: 1990, share: 0.2}
  # A departure of ours, on top of a shipped operating model
  entangled:
    extends: feeding_density
    departures: [{_target_: own_models.Entanglement, share: 0.01, since: 1970}]
estimators:
  mixing_sir: {}
  added_back: {_target_: own_models.CatchesAddedBack}
  coastal_only: {_target_: own_models.WithoutFeedingSurveys}
