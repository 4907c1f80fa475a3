title: Wade's (1998) trials of Potential Biological Removal, beside Brandon's program
# A rough check: that program's conventions differ, as in counting and killing calves.
replicates: 1000
truth: &truth
  assessment: "rorqual:wade1998/_design.yaml"
  source: values
  K: {whales: 10000}
  r: {whales: 0.04}

management:
  part: 1plus
  surveys: {every: 4, cv: 0.2}
  removals: {cv: 0.3}
  goal: {statistic: final_depletion, above: 0.5, chance: 0.95}
rules:
  pbr: {}
  pbr_full: {extends: pbr, recovery_factor: 1}
published: {file: "rorqual:wade1998/published.csv"}

opmodels:
  base:
    ages: &ages
      oldest: 11
      survival: 0.95
      juvenile_survival: 0.947757
      maturity: {age: 11}
      recruitment: {age: 1}
      most_calves: 0.51
      z: 1
    published: base
  deaths_doubled:
    ages: *ages
    management: {removals: {bias: 2}}
    published: deaths_doubled
  surveys_doubled:
    ages: *ages
    surveys: {future: {bias: 2}}
    published: surveys_doubled
  slow_growth:
    ages: *ages
    truth: {<<: *truth, r: {whales: 0.02}}
    published: slow_growth
  cv_understated:
    ages: *ages
    surveys: {future: {cv_factor: 3.552}}   # a true CV of 0.8
    published: cv_understated
  deaths_vary:
    ages: *ages
    management: {removals: {cv: 1.2}}
    published: deaths_vary
  rare_surveys:
    ages: *ages
    management: {surveys: {every: 8}}
    published: rare_surveys
  low_msyl:
    ages: {<<: *ages, z: 0.53}   # the logistic's exponent for a peak at 0.45 K
    published: low_msyl
  high_msyl:
    ages: {<<: *ages, z: 5.04}   # and at 0.7 K
    management: {removals: {bias: 2}}
    published: high_msyl
  # The same, with surveys whose stated CV is 0.8.
  base_cv80:
    ages: *ages
    management: {surveys: {cv: 0.8}}
    published: base_cv80
  deaths_doubled_cv80:
    ages: *ages
    management: {surveys: {cv: 0.8}, removals: {bias: 2}}
    published: deaths_doubled_cv80
  surveys_doubled_cv80:
    ages: *ages
    surveys: {future: {bias: 2}}
    management: {surveys: {cv: 0.8}}
    published: surveys_doubled_cv80
  slow_growth_cv80:
    ages: *ages
    truth: {<<: *truth, r: {whales: 0.02}}
    management: {surveys: {cv: 0.8}}
    published: slow_growth_cv80
  cv_understated_cv80:
    ages: *ages
    surveys: {future: {cv_factor: 1.602}}   # a true CV of 1.6
    management: {surveys: {cv: 0.8}}
    published: cv_understated_cv80
  deaths_vary_cv80:
    ages: *ages
    management: {surveys: {cv: 0.8}, removals: {cv: 1.2}}
    published: deaths_vary_cv80
  rare_surveys_cv80:
    ages: *ages
    management: {surveys: {every: 8, cv: 0.8}}
    published: rare_surveys_cv80
  low_msyl_cv80:
    ages: {<<: *ages, z: 0.53}   # the logistic's exponent for a peak at 0.45 K
    management: {surveys: {cv: 0.8}}
    published: low_msyl_cv80
  high_msyl_cv80:
    ages: {<<: *ages, z: 5.04}   # and at 0.7 K
    management: {surveys: {cv: 0.8}, removals: {bias: 2}}
    published: high_msyl_cv80
