title: Production is greatest at half of K
mu: 1
