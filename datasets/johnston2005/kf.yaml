title: West and east Australia, mixing in Areas IV and V (KF catches)
years: [1904, 2040]
report_years: [1999, 2004]

parameters:
  alpha: {uniform: [0, 1]}  # the share of D that feeds in Area IV
  beta: {uniform: [0, 1]}  # the share of E that feeds in Area V
constraints:
  - alpha + beta > 1

# The targets reach four CVs either side of the 1999 estimates.
stocks:
  D:
    r: {uniform: [0, 0.126]}
    target: {year: 1999, prior: {loguniform: [5132, 12471]}}
  E:
    r: {uniform: [0, 0.126]}
    target: {year: 1999, prior: {loguniform: [2210, 5865]}}

# The southern records divide at 120E, so a fifth of the eastern one is moved to Area IV.
grounds:
  west_coast:
    stocks: {D: 1}
    catches:
      - {file: catches_north.csv, column: D}
  east_coast:
    stocks: {E: 1}
    catches:
      - {file: catches_north.csv, column: E}
  IV:
    stocks: {D: alpha, E: 1 - beta}
    catches:
      - {file: catches_south_kf.csv, column: D}
      - {file: catches_south_kf.csv, column: E, times: 0.2}
  V:
    stocks: {D: 1 - alpha, E: beta}
    catches:
      - {file: catches_south_kf.csv, column: E, times: 0.8}

observations:
  abundance_D: {kind: abundance, ground: west_coast, file: abundance.csv, rows: {stock: D}}
  abundance_E: {kind: abundance, ground: east_coast, file: abundance.csv, rows: {stock: E}}
  survey_D: {kind: index, ground: west_coast, file: indices.csv, rows: {series: survey_D}}
  survey_E: {kind: index, ground: east_coast, file: indices.csv, rows: {series: survey_E}}
  cpue_D: {kind: index, ground: west_coast, file: indices.csv, rows: {series: cpue_D}, weight: 0.0001}
  cpue_E: {kind: index, ground: east_coast, file: indices.csv, rows: {series: cpue_E}, weight: 0.0001}
  jarpa_IV: {kind: index, ground: IV, file: indices.csv, rows: {series: jarpa_IV}}
  jarpa_V: {kind: index, ground: V, file: indices.csv, rows: {series: jarpa_V}}
  idcr_IV: {kind: index, ground: IV, file: indices.csv, rows: {series: idcr_IV}, weight: 0}
  idcr_V: {kind: index, ground: V, file: indices.csv, rows: {series: idcr_V}, weight: 0}
