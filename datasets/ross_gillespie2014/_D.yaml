extends: _common.yaml
stocks:
  D:
    r: {uniform: [0, 0.106]}
    target: {year: 2008, prior: {loguniform: [15000, 40000]}}
    floor: 3 * 53

grounds:
  west_australia:
    stocks: {D: 1}
    catches:
      - {file: catches_north.csv, column: D}

# The paper compares feeding-ground surveys with the whole stock, so they stand on its coast.
observations:
  hedley: &index {kind: index, sigma: fitted, ground: west_australia, file: indices.csv, rows: {series: hedley}}
  bannister_hedley: {<<: *index, rows: {series: bannister_hedley}}
  cpue_D: {<<: *index, rows: {series: cpue_D}, weight: 0}
  jarpa_IV: {<<: *index, rows: {series: jarpa_IV}, weight: 0}
  idcr_D: {<<: *index, rows: {series: idcr_D_comparable}, weight: 0}
  hedley_abundance: {kind: abundance, ground: west_australia, file: abundance.csv, rows: {series: hedley}, weight: 0}
