"""Checks of a fit, and how often they would raise a flag."""
