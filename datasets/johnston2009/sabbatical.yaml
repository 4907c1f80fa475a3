title: Sub-stocks C1 and C3, with sabbatical interchange
extends: resident.yaml

# The chance that a whale spends a season on the other breeding ground. In the paper's
# equations 4 and 16 the visitors carry the home stock's alpha; here they carry their own.
parameters:
  alpha_C1: {uniform: [0, 0.6]}
  alpha_C3: {uniform: [0, 0.6]}

grounds:
  mozambique:
    stocks: {C1: 1 - alpha_C1, C3: alpha_C3}
  madagascar:
    stocks: {C1: alpha_C1, C3: 1 - alpha_C3}

# The one whale seen on both is read as going from C1 in 2003 to C3 in 2006.
observations:
  photo_id: {between_grounds: true}
