citation: >-
  Johnston, S.J. and Butterworth, D.S. (2005). A Bayesian assessment of the west and east
  Australian breeding populations (stocks D and E) of Southern Hemisphere humpback whales.
  IWC paper SC/57/SH15.
# Our name for each quantity of published.csv that is called otherwise, by its stock.
names:
  D: {q_JARPA: q_jarpa_IV, sigma_JARPA: sigma_jarpa_IV, nll_JARPA: nll_jarpa_IV,
      sigma_cpue: sigma_cpue_D, nll_cpue: nll_cpue_D, sigma_rel: sigma_survey_D,
      nll_rel: nll_survey_D, nll_abs: nll_abundance_D}
  E: {q_JARPA: q_jarpa_V, sigma_JARPA: sigma_jarpa_V, nll_JARPA: nll_jarpa_V,
      sigma_cpue: sigma_cpue_E, nll_cpue: nll_cpue_E, sigma_rel: sigma_survey_E,
      nll_rel: nll_survey_E, nll_abs: nll_abundance_E}
