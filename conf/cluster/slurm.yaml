# `workers` Slurm jobs, through dask-jobqueue.
name: slurm
