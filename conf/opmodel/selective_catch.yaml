title: Whales have ages, and neither calves nor yearlings are caught
extends: ages.yaml
ages:
  recruitment: {age: 2}
