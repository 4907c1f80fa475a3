title: All stocks compete for one supply of food, which varies and falls by a fifth
food: {overlap: 1, factor: 0.8, sd: 0.1, autocorrelation: 0.7}
