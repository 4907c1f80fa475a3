title: Mixing over N sub-areas, densest at each stock's own end of the range
extends: gamma_N.yaml
sub_areas: {shape: highend, scale: 40}
