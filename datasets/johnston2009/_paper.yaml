citation: >-
  Johnston, S.J. and Butterworth, D.S. (2009). Bayesian assessments of Southern Hemisphere
  humpback whale breeding sub stocks C1 and C3, including allowance for interchange on the
  breeding grounds. IWC Scientific Committee paper.
names:
  C1: {alpha: alpha_C1, eta_2003: mozambique_2003, eta_2006: mozambique_2006}
  C3: {alpha: alpha_C3, eta_2005: madagascar_2005, eta_2006: madagascar_2006}
