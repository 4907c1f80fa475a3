extends: _common.yaml
stocks:
  Oceania:
    r: {uniform: [0, 0.106]}
    target: {year: 2005, prior: {around: constantine}}
    # The paper states 3 x 115, but its two-stock results stop at 4 x 115: their 5th
    # percentiles of N_min are 463 and 511.
    floor: 4 * 115

grounds:
  oceania:
    stocks: {Oceania: 1}
    catches:
      - {file: catches_north.csv, column: Oceania}
      - {file: catches_north.csv, column: Cook_Strait, times: 0.5}

observations:
  # Not fitted, because the recaptures behind it are.
  constantine: {kind: abundance, ground: oceania, file: abundance.csv, rows: {series: constantine}, weight: 0}
  constantine_males: &recaptures
    kind: recaptures
    ground: oceania
    file: recaptures.csv
    rows: {series: constantine_males}
    captures: {file: captures.csv, rows: {series: constantine_males}}
    fraction: 0.5
  jackson_both_Oceania:
    <<: *recaptures
    rows: {series: jackson_both, marked_region: Oceania, recaptured_region: Oceania}
    captures: {file: captures.csv, rows: {series: jackson_both, region: Oceania}}
    fraction: 1
    weight: 0
  jackson_males_Oceania:
    <<: *recaptures
    rows: {series: jackson_males, marked_region: Oceania, recaptured_region: Oceania}
    captures: {file: captures.csv, rows: {series: jackson_males, region: Oceania}}
    weight: 0
  jackson_females_Oceania:
    <<: *recaptures
    rows: {series: jackson_females, marked_region: Oceania, recaptured_region: Oceania}
    captures: {file: captures.csv, rows: {series: jackson_females, region: Oceania}}
    weight: 0
