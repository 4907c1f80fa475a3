title: Surveys are twice as noisy as they claim
surveys:
  all: {cv_factor: 2}
