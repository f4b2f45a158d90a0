"""Data in Dask collections. Only the modules of this package import Dask, and they are imported on use."""


def is_dask(value: object) -> bool:
    return hasattr(value, "__dask_graph__") and hasattr(value, "to_delayed")
