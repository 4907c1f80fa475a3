# One stock, hunted on its breeding ground and in the Antarctic. The numbers are made up.
# Put your own in the tables beside this file, then: rorqual check assessment.yaml
title: An example stock
years: [1920, 2040]     # the stock is at K in the first year
report_years: [2020]    # abundance and depletion are reported for these

parameters:
  loss: {normal: [1.05, 0.02], bounds: [1, 1.2]}    # whales killed for each one landed

stocks:
  example:
    r: {uniform: [0, 0.106]}
    # K is solved for, so that the stock reaches a recent abundance drawn from this prior.
    target: {year: 2015, prior: {around: census}}
    floor: 3 * 40       # the fewest whales there can have been: 3 x the haplotypes

# A ground is anywhere that whales are caught or counted. `stocks` gives the share present.
grounds:
  coast:
    stocks: {example: 1}
    catches:
      - {file: catches.csv, column: coast, times: loss}
  antarctic:
    kind: feeding
    stocks: {example: 1}
    catches:
      - {file: catches.csv, column: antarctic}

# Tables may be CSV, text or xlsx (add `sheet: NAME`). `rorqual read FILE` shows how one is read.
observations:
  census: {kind: abundance, ground: coast, file: abundance.csv}
  shore_counts: {kind: index, ground: coast, file: index.csv}    # sigma is fitted
