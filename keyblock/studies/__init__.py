"""Many analyses of one model: probability of failure and sweeps, on threads or on Dask."""
