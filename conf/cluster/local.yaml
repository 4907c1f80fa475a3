# `workers` processes on this machine, listening on loopback only.
name: local
