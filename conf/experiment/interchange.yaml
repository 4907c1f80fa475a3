title: How much interchange between C1 and C3 can be ignored
replicates: 500
truth: &resident
  assessment: johnston2009/resident
  source: posterior

opmodels:
  base: {}
  sabbatical_2: {extends: sabbatical, interchange: {rate: 0.02}}
  sabbatical_5: {extends: sabbatical, interchange: {rate: 0.05}}
  sabbatical_10: {extends: sabbatical, interchange: {rate: 0.1}}
  sabbatical_20: {extends: sabbatical, interchange: {rate: 0.2}}
  sabbatical_30: {extends: sabbatical, interchange: {rate: 0.3}}
  tourist_5: {extends: tourist, interchange: {rate: 0.05}}
  tourist_10: {extends: tourist, interchange: {rate: 0.1}}
  tourist_20: {extends: tourist, interchange: {rate: 0.2}}
  # Migrants even out depletion, so often no K's give the drawn abundances. These hold K.
  migrant_1: &migrant {extends: migrant, interchange: {rate: 0.01}, truth: {<<: *resident, hold: K}}
  migrant_2: {<<: *migrant, interchange: {rate: 0.02}}
  migrant_5: {<<: *migrant, interchange: {rate: 0.05}}

estimators: [mixing_sir, interchange_sir]
