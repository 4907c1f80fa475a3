title: Density dependence on the feeding areas, to which whales keep
density_dependence: feeding
fidelity: 1
