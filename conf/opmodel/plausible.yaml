title: Every departure that applies, each with a chance and a prior on its strength
# docs/audits.md gives the reason for each number.
where_possible: true

unreported: {share: {uniform: [0, 0.3], chance: 0.5}}
misallocated: {share: {uniform: [0, 0.4], chance: 0.25}}
mu: {loguniform: [0.5, 11], chance: 0.5}
depensation: {uniform: [0, 0.05], chance: 0.1}
capacity_change: {factor: {loguniform: [0.5, 2], chance: 0.25}}
process_error: {sd: {uniform: [0, 0.02], chance: 0.25}, autocorrelation: 0.5}
catastrophes: {mortality: {uniform: [0, 0.3], chance: 0.1}, probability: 0.02}

surveys:
  abundance:
    bias: {lognormal: [0, 0.2], chance: 0.5}
    drift: {normal: [0, 0.01], chance: 0.25}
  index:
    drift: {normal: [0, 0.02], chance: 0.25}
    hyperstability: {lognormal: [0, 0.2], chance: 0.25}
  recaptures:
    capture_cv: {uniform: [0, 0.7], chance: 0.5}
    missed_matches: {uniform: [0, 0.3], chance: 0.25}
  all:
    cv_factor: {loguniform: [1, 2], chance: 0.25}
    outlier_rate: {uniform: [0, 0.1], chance: 0.1}
    outlier_size: 5
    autocorrelation: {uniform: [0, 0.7], chance: 0.1}

# These change the model's structure, and are tried one at a time.
one_of:
  feeding_density: {chance: 0.1}
  gamma_12: {chance: 0.1, sub_areas: {unevenness: {uniform: [0, 1]}}}
  highend_12: {chance: 0.1, sub_areas: {unevenness: {uniform: [0, 1]}}}
  sabbatical: {chance: 0.05, interchange: {rate: {uniform: [0, 0.1]}}}
  tourist: {chance: 0.05, interchange: {rate: {uniform: [0, 0.1]}}}
  migrant: {chance: 0.03, interchange: {rate: {uniform: [0, 0.03]}}}
  variable_mixing: {chance: 0.03, mixing_sd: {uniform: [0, 1]}}
  shared_food: {chance: 0.03, food: {overlap: {uniform: [0, 0.5]}, factor: 1, sd: 0}}
  ages: {chance: 0.03}
  selective_catch: {chance: 0.03}
  female_catch: {chance: 0.03, ages: {sexes: {female_selectivity: {loguniform: [0.8, 1.25]}}}}
