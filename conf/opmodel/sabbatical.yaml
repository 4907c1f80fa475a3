title: Each year some whales breed on another stock's ground in place of their own
interchange: {kind: sabbatical, rate: 0.05}
