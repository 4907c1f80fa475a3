title: A small closed loop
replicates: 3
truth:
  assessment: "rorqual:wade1998/_design.yaml"
  changes: {years: [1999, 2005]}
  source: values
  K: {whales: 10000}
  r: {whales: 0.04}
management: {years: 5}
rules:
  pbr: {}
  fifty: {catch: 50}
