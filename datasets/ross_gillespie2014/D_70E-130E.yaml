title: West Australia alone, Antarctic catches from 70E to 130E
extends: D_70E-120E.yaml
boundaries: {east: 130E}
