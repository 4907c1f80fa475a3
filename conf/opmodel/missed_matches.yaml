title: One recapture in five is not recognised
surveys:
  recaptures: {missed_matches: 0.2}
