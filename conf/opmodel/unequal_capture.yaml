title: Some whales are easier to capture than others, with a CV of 0.5
surveys:
  recaptures: {capture_cv: 0.5}
