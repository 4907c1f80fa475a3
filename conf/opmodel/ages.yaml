title: Whales have ages, with the life history of humpbacks
# Rates within the ranges that Zerbini, Clapham and Wade (2010) review. `most_calves` is set so
# that growth cannot pass their limit of 11.8% a year.
ages:
  survival: 0.96
  calf_survival: 0.85
  maturity: {age: 6}
  recruitment: {age: 1}
  most_calves: 0.8
