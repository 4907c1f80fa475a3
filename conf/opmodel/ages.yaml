title: Whales have ages, with a life history like that of humpbacks
ages:
  survival: 0.96
  calf_survival: 0.85
  maturity: {age: 6}
  recruitment: {age: 1}
  # This allows growth of 11.8% a year, the limit of Zerbini, Clapham and Wade (2010).
  most_calves: 0.8
