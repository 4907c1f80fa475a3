title: Estimates of abundance drift upwards by 1% a year
surveys:
  abundance: {drift: 0.01}
