title: A survey's errors carry over, with a correlation of 0.7 from one year to the next
surveys:
  all: {autocorrelation: 0.7}
