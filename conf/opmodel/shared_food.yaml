title: The stocks compete for a supply of food that varies, and falls by a fifth
food: {overlap: 0.25, factor: 0.8, sd: 0.05, autocorrelation: 0.7}
