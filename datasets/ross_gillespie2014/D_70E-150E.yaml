title: West Australia alone, Antarctic catches from 70E to 150E
extends: D_70E-120E.yaml
boundaries: {east: 150E}
