title: Every index's q rises by 2% a year
surveys:
  index: {drift: 0.02}
