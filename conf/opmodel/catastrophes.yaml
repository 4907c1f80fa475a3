title: About once in 50 years, a fifth of the whales die
catastrophes: {probability: 0.02, mortality: 0.2}
