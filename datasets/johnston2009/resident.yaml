title: Sub-stocks C1 and C3, without interchange
years: [1900, 2040]
report_years: [2006, 2020, 2040]

stocks:
  C1:
    r: {uniform: [0, 0.106]}
    target: {year: 2003, ground: mozambique, prior: {around: findlay}}
    floor: 4 * 62
  C3:
    # The paper's prior is stock A's posterior, which it does not print. This stands in for it.
    r: {normal: [0.062, 0.025], bounds: [0, 0.106]}
    target: {year: 2005, ground: madagascar, prior: {around: cerchio_lower}}
    floor: 4 * 124

grounds:
  mozambique:
    kind: breeding
    home: C1
    stocks: {C1: 1}
    catches:
      - {file: catches.csv, column: C1}
  madagascar:
    kind: breeding
    home: C3
    stocks: {C3: 1}
    catches:
      - {file: catches.csv, column: C3}
  feeding:
    stocks: {C1: 1, C3: 1}
    catches:
      - {file: catches.csv, column: feeding}

observations:
  findlay: {kind: abundance, ground: mozambique, file: abundance.csv, rows: {series: findlay}}
  # Not fitted, because the recaptures behind them are.
  cerchio_lower: {kind: abundance, ground: madagascar, file: abundance.csv, rows: {series: cerchio_lower}, weight: 0}
  cerchio_upper: {kind: abundance, ground: madagascar, file: abundance.csv, rows: {series: cerchio_upper}, weight: 0}
  cape_vidal: {kind: index, ground: mozambique, file: indices.csv}
  aircraft: {kind: counts, ground: mozambique, file: sightings.csv}
  photo_id:
    kind: recaptures
    file: recaptures.csv
    captures: {file: captures.csv}
    regions: {C1: mozambique, C3: madagascar}
    mortality: 0.03
    exclude: {mozambique: [2000, 2004], madagascar: [2002]}  # poorly covered seasons
    between_grounds: false
