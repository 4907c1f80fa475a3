title: Stocks mix unevenly over N sub-areas of the feeding areas (N = 2, 6, 12, 24, 60, 120, ...)
sub_areas:
  shape: gamma
  gamma_shape: 3
  scale: 14
  # This map is used for stocks D and E. Other assessments get a plain one of their own.
  spans: {IV: [70E, 130E], V: [130E, 170W]}
  origins: {D: 70E, E: 170W}
  bands: {file: "rorqual:ross_gillespie2014/catches_south.csv"}
