title: K falls by 30% over 40 years
capacity_change: {factor: 0.7}
