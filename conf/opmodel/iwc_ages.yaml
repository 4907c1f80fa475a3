title: Whales have ages, with the life history of the IWC's trials of its Catch Limit Algorithm
ages:
  oldest: 20
  survival: 0.9607894391523232  # a natural mortality of 0.04
  senescence: {age: 4, mortality: 0.03}
  maturity: {age: 7, spread: 1.2}  # whales become catchable as they mature
