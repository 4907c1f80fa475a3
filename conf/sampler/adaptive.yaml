# Learns its importance function, then draws until it has `ess` effective samples.
name: adaptive
