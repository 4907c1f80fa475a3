# @package _global_
title: What it costs to ignore ages and sexes
replicates: 200
truth: leaper2011

opmodels:
  base: {}
  ages: {}
  selective_catch: {}
  female_catch: {}
  male_surveys:
    title: Females are favoured by the catch, and abundance is estimated by doubling the males
    extends: female_catch
    surveys: &males {abundance: {part: males, bias: 2}}
  # Four in five of these truths grow by more than 11.8% a year, so a female may calve every year.
  kf_base: {extends: base, truth: johnston2005}
  kf_ages: {extends: ages, truth: johnston2005, ages: &fertile {most_calves: 1}}
  kf_selective_catch: {extends: selective_catch, truth: johnston2005, ages: *fertile}
  kf_female_catch: {extends: female_catch, truth: johnston2005, ages: *fertile}
  kf_male_surveys: {extends: female_catch, truth: johnston2005, ages: *fertile, surveys: *males}

estimators: [mixing_sir]
