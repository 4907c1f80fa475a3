# The true values of Leaper et al. (2011). Their Appendix 2 gives D's K as 20,000, but their
# Table 2 and figures have 25,000, and that is what their base case recovers.
assessment: "rorqual:leaper2011/_design.yaml"
source: values
K: {D: 25000, E: 30000}
r: {D: 0.1, E: 0.1}
parameters: {alpha: 0.8, beta: 0.8}
q: {survey_D: 0.05, survey_E: 0.05, jarpa_IV: 0.7, jarpa_V: 0.7}
# For studies with noise: the residuals of the real series (Johnston and Butterworth 2005).
sigma: {survey_D: 0.168, survey_E: 0.118, jarpa_IV: 0.460, jarpa_V: 0.564}
