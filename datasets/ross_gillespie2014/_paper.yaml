citation: >-
  Ross-Gillespie, A., Butterworth, D.S. and Johnston, S.J. (2014). Assessment results for
  humpback breeding stocks D, E1 and Oceania following recommendations from SC 65a, with
  addendum. IWC paper SC/65b/SH04.
names:
  D: {sigma_cpue: sigma_cpue_D, sigma_JARPA: sigma_jarpa_IV}
  E1: {nll_abs_noad: nll_noad_abundance, nll_rel_noad: nll_noad, nll_cpue: nll_cpue_E1,
       nll_jackson_males: nll_jackson_males_E1, nll_jackson_females: nll_jackson_females_E1}
  Oceania: {nll_abs_constantine: nll_constantine, nll_jackson_males: nll_jackson_males_Oceania,
            nll_jackson_females: nll_jackson_females_Oceania}
# Published quantities that cannot be computed, and why.
unavailable:
  nll_JARPA: the paper prints Area IV's JARPA series in place of Area V's
