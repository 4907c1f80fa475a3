title: Every estimate of abundance is a fifth too high
surveys:
  abundance: {bias: 1.2}
