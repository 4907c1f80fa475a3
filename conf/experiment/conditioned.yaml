# @package _global_
title: Uneven mixing, competition on the feeding areas and interchange, each fitted to the real data
replicates: 200
truth: {extends: johnston2005, source: conditioned}

opmodels:
  base: {}
  gamma_12: {}
  highend_12: {}
  feeding_density: {}
  sabbatical: {}
  all_three: {extends: [highend_12, feeding_density, sabbatical]}

estimators:
  mixing_sir: {}
  uneven: {extends: mixing_sir, assumes: highend_12}
  competing: {extends: mixing_sir, assumes: feeding_density}
  visiting: {extends: mixing_sir, assumes: sabbatical}
