"""Studies of estimators: each is fitted to simulated data, and judged against the truth."""
