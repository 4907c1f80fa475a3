"""The report of a fit with its checks, and of several fits."""
