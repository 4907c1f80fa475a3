title: West and east Australia, mixing in Areas IV and V (CA catches)
extends: kf.yaml

# Some cells of the printed table are illegible. They are blank in catches_south_ca.csv, and
# lost_cells_ca.csv holds estimates of them, which are not published values.
grounds:
  IV:
    catches:
      - {file: catches_south_ca.csv, column: D, blanks: zero}
      - {file: lost_cells_ca.csv, column: estimate, rows: {area: D}}
      - &recorded {file: catches_south_ca.csv, column: E, blanks: zero, times: 0.2}
      - &lost {file: lost_cells_ca.csv, column: estimate, rows: {area: E}, missing_years: zero, times: 0.2}
  V:
    catches:
      - {<<: *recorded, times: 0.8}
      - {<<: *lost, times: 0.8}
