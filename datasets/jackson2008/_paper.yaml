citation: >-
  Jackson, J.A., Zerbini, A., Clapham, P., Constantine, R., Garrigue, C., Hauser, N., Poole,
  M.M. and Baker, C.S. (2008). Progress on a two-stock catch allocation model for
  reconstructing population histories of east Australia and Oceania. IWC Scientific Committee
  paper.
names:
  both: {r: r_shared}
# A quantity with this ending comes from the case with the same ending.
case_suffix: _ratio_10_90
