"""Reaching a Dask cluster, and keeping it at work."""
