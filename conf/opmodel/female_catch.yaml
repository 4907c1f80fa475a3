title: Whales have ages and sexes, and a female is 20% more likely to be caught than a male
extends: ages.yaml
ages:
  sexes: {female_selectivity: 1.2}
