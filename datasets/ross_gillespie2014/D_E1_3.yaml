title: West Australia, and east Australia with New Caledonia as one stock
extends: D_E1_1.yaml
# The paper does not print these. They were inferred from its K, so agreement with it there
# is no evidence.
boundaries: {core_east: 180, margin_east: 160W}

stocks:
  E1: null
  E1+E2:
    r: {uniform: [0, 0.106]}
    target: {year: 2008, prior: {around: noad_abundance}}
    floor: 3 * 42

grounds:
  east_australia: {stocks: {E1: null, E1+E2: 1}}
  overlap: {stocks: {E1: null, E1+E2: beta_ED}}
  core_E1: {stocks: {E1: null, E1+E2: 1 - beta_ED}}

observations:
  noad_abundance: {rows: {series: combined_E1_E2}}
