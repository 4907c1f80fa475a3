title: Stocks mix unevenly over N sub-areas, each densest at its own end of the range
extends: gamma_N.yaml
sub_areas: {shape: highend, scale: 40}
