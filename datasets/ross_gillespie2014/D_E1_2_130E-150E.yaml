title: West and east Australia, overlapping from 130E to 150E
extends: D_E1_1.yaml
boundaries: {overlap_west: 130E, overlap_east: 150E}
