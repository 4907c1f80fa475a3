title: Potential Biological Removal
_target_: rorqual.management.PBR
r_max: 0.04
recovery_factor: 0.5
z: 0.842
