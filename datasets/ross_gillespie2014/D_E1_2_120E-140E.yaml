title: West and east Australia, overlapping from 120E to 140E
extends: D_E1_1.yaml
boundaries: {overlap_west: 120E, overlap_east: 140E}
