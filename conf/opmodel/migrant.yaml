title: Each year some whales join another stock for good
interchange: {kind: migrant, rate: 0.02}
