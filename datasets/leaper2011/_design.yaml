title: The catches, surveys and priors of Leaper et al. (2011)
# A design for simulation: the surveys give only their years. Priors are those of the 2005 paper.
extends: ../johnston2005/kf.yaml
years: [1900, 2050]
report_years: [1999, 2050]

stocks:
  D: {target: {prior: {around: abundance_D}}}
  E: {target: {prior: {around: abundance_E}}}

# The paper does not print its breeding-ground catches. The 2005 series would wipe out a stock,
# so these are the 2014 series; of four readings, this one came closest to the paper's results.
grounds:
  west_coast:
    catches:
      - &north {file: ../ross_gillespie2014/catches_north.csv, years: [1900, 1978], column: D}
  east_coast:
    catches:
      - {<<: *north, column: E1}
      - {<<: *north, column: Oceania}
      - {<<: *north, column: Cook_Strait}
  IV:
    catches:
      - {file: catches_south.csv, column: IV}
  V:
    catches:
      - {file: catches_south.csv, column: V}

observations: {cpue_D: null, cpue_E: null, idcr_IV: null, idcr_V: null}
