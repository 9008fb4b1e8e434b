"""Many states, each solved once: in processes, on a Dask cluster, or from the store."""
