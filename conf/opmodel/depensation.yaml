title: Growth is halved at 2% of K
depensation: 0.02
