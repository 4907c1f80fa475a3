title: K falls by 30% between 1960 and 2000
capacity_change: {factor: 0.7, years: [1960, 2000]}
