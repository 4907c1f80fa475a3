# A Dask scheduler that is already running at `address`.
name: remote
