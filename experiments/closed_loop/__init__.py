"""Closed loops: the truth is surveyed, a rule sets limits, and the catch is taken."""
