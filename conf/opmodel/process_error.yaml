title: Autocorrelated yearly shocks to each stock
process_error: {sd: 0.01, autocorrelation: 0.5}
