title: The IWC's base-case trials of its Catch Limit Algorithm, beside Johnson and Punt (2015)
replicates: 400
truth:
  assessment: "rorqual:johnson2015/_design.yaml"
  source: values
  K: {whales: 100}    # a first guess: each trial solves for the K that gives its depletion
  r: {whales: 0.02}   # each trial's MSYR takes its place

management:
  start: 2000
  years: 100
  surveys: {every: 5, cv: 0.2, errors: iwc}
rules: [cla]
cluster: {name: local, processes: false}   # a trial takes less time than a worker takes to start
published: {file: "rorqual:johnson2015/published.csv"}

# F1 puts MSYR, MSYL and density dependence on whales aged 1 and over, and F2 on mature ones.
# Mature depletion starts at 0.99 (D), 0.6 (S) or 0.3 (R). The last digit is MSYR, in per cent.
opmodels:
  F1_T1_D1:
    extends: iwc_ages
    ages: {msyr: 0.01, msyl: 0.6, msy_on: 1plus}
    depletion: {level: 0.99, year: 2000, part: mature}
    published: F1_T1_D1
  F1_T1_S1:
    extends: iwc_ages
    ages: {msyr: 0.01, msyl: 0.6, msy_on: 1plus}
    depletion: {level: 0.6, year: 2000, part: mature}
    published: F1_T1_S1
  F1_T1_R1:
    extends: iwc_ages
    ages: {msyr: 0.01, msyl: 0.6, msy_on: 1plus}
    depletion: {level: 0.3, year: 2000, part: mature}
    published: F1_T1_R1
  F1_T1_D4:
    extends: iwc_ages
    ages: {msyr: 0.04, msyl: 0.6, msy_on: 1plus}
    depletion: {level: 0.99, year: 2000, part: mature}
    published: F1_T1_D4
  F1_T1_S4:
    extends: iwc_ages
    ages: {msyr: 0.04, msyl: 0.6, msy_on: 1plus}
    depletion: {level: 0.6, year: 2000, part: mature}
    published: F1_T1_S4
  F1_T1_R4:
    extends: iwc_ages
    ages: {msyr: 0.04, msyl: 0.6, msy_on: 1plus}
    depletion: {level: 0.3, year: 2000, part: mature}
    published: F1_T1_R4
  F2_T1_D1:
    extends: iwc_ages
    ages: {msyr: 0.01, msyl: 0.6, msy_on: mature}
    depletion: {level: 0.99, year: 2000, part: mature}
    published: F2_T1_D1
  F2_T1_S1:
    extends: iwc_ages
    ages: {msyr: 0.01, msyl: 0.6, msy_on: mature}
    depletion: {level: 0.6, year: 2000, part: mature}
    published: F2_T1_S1
  F2_T1_R1:
    extends: iwc_ages
    ages: {msyr: 0.01, msyl: 0.6, msy_on: mature}
    depletion: {level: 0.3, year: 2000, part: mature}
    published: F2_T1_R1
  F2_T1_D4:
    extends: iwc_ages
    ages: {msyr: 0.04, msyl: 0.6, msy_on: mature}
    depletion: {level: 0.99, year: 2000, part: mature}
    published: F2_T1_D4
  F2_T1_S4:
    extends: iwc_ages
    ages: {msyr: 0.04, msyl: 0.6, msy_on: mature}
    depletion: {level: 0.6, year: 2000, part: mature}
    published: F2_T1_S4
  F2_T1_R4:
    extends: iwc_ages
    ages: {msyr: 0.04, msyl: 0.6, msy_on: mature}
    depletion: {level: 0.3, year: 2000, part: mature}
    published: F2_T1_R4
