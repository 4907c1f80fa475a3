title: Does density dependence on the feeding areas lead to catches that deplete D or E?
replicates: 200
truth: leaper2011

opmodels:
  base: {}
  feeding_density: {}
  # Truths like the real stocks, each from its own fit to the real data.
  kf_base: {extends: base, truth: &real {extends: johnston2005, source: conditioned}}
  kf_feeding_density: {extends: feeding_density, truth: *real}

management:
  grounds: [IV, V]
  years: 100
  surveys: {every: 5, cv: 0.2}
  goal: {statistic: final_depletion, above: 0.54, chance: 0.95}
  acceptability: true

sampler: {ess: 300}
rules:
  no_catch: {}
  cla: {}
  cascaded: {extends: cla, title: The Catch Limit Algorithm with cascading, cascade: [[IV, V]]}
  capped: {extends: cla, title: The Catch Limit Algorithm with capping, cap: [[IV, V]]}
  mixing_sir: {}
