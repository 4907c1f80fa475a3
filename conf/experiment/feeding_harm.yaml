title: Does density dependence on the feeding areas lead to catches that deplete D or E?
replicates: 30
truth: leaper2011

opmodels:
  base: {}
  feeding_density: {}
  # Truths like the real stocks, each from a fit of its own kind of density dependence.
  kf_base: {extends: base, truth: johnston2005}
  kf_feeding_density:
    extends: feeding_density
    truth: {extends: johnston2005, estimator: feeding_density_sir}

management:
  grounds: [IV, V]
  years: 100
  surveys: {every: 5, cv: 0.2}
  goal: {statistic: final_depletion, above: 0.54, chance: 0.95}

sampler: {ess: 300}
rules: [no_catch, cla, mixing_sir]
