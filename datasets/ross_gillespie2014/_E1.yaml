extends: _common.yaml
stocks:
  E1:
    r: {uniform: [0, 0.106]}
    target: {year: 2010, prior: {around: noad_abundance}}
    floor: 3 * 42

grounds:
  east_australia:
    stocks: {E1: 1}
    catches:
      - {file: catches_north.csv, column: E1}
      - {file: catches_north.csv, column: Cook_Strait, times: 0.5}

observations:
  noad_abundance: {kind: abundance, ground: east_australia, file: abundance.csv, rows: {series: noad}}
  noad: &index {kind: index, sigma: fitted, ground: east_australia, file: indices.csv, rows: {series: noad}}
  # The 1962 value is 0.69 here, as the paper used it; the 2005 paper has 0.069.
  cpue_E1: {<<: *index, rows: {series: cpue_E1}, weight: 0}
  idcr_V: {<<: *index, rows: {series: idcr_V_comparable}, weight: 0}
  paton: {kind: abundance, ground: east_australia, file: abundance.csv, rows: {series: paton}, weight: 0}
  forestell: &recaptures
    kind: recaptures
    ground: east_australia
    file: recaptures.csv
    rows: {series: forestell}
    captures: {file: captures.csv, rows: {series: forestell}}
    weight: 0
  jackson_both_E1:
    <<: *recaptures
    rows: {series: jackson_both, marked_region: E1, recaptured_region: E1}
    captures: {file: captures.csv, rows: {series: jackson_both, region: E1}}
  jackson_males_E1:
    <<: *recaptures
    rows: {series: jackson_males, marked_region: E1, recaptured_region: E1}
    captures: {file: captures.csv, rows: {series: jackson_males, region: E1}}
    fraction: 0.5
  jackson_females_E1:
    <<: *recaptures
    rows: {series: jackson_females, marked_region: E1, recaptured_region: E1}
    captures: {file: captures.csv, rows: {series: jackson_females, region: E1}}
    fraction: 0.5
