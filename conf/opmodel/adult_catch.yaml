title: Whales have ages, and only adults are caught
extends: ages.yaml
ages:
  recruitment: {age: 6}
