# Draws from the posterior of the real D and E data, over the same years as leaper2011.
assessment: johnston2005/kf
source: posterior
changes:
  years: [1900, 2050]
  report_years: [1999, 2050]
  stocks:
    D: {target: {prior: {around: abundance_D}}}
    E: {target: {prior: {around: abundance_E}}}
