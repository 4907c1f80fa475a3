title: Every index follows abundance to the power 0.75
surveys:
  index: {hyperstability: 0.75}
