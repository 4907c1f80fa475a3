title: Each year some whales visit another breeding ground as well as their own
interchange: {kind: tourist, rate: 0.05}
