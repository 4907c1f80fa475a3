title: The IWC's Catch Limit Algorithm, with its adopted tuning
_target_: rorqual.management.CLA
quantile: 0.402
slope: 3.0
protection: 0.54
lasts: 5
phase_out_after: 8
phase_out_rate: 0.2
