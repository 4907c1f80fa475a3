title: Whales have ages and sexes, and a female is half as likely again to be caught as a male
extends: ages.yaml
ages:
  sexes: {female_selectivity: 1.5}
