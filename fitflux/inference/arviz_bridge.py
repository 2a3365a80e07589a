"""Everything that touches ArviZ, whose 0.23 and 1.x differ. It is slow to import, so it waits."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from fitflux.arrays import Array

_DIMENSIONS = ("chain", "draw")


def _arviz() -> Any:
    with warnings.catch_warnings():
        # 0.23 announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def _is_legacy() -> bool:
    return _arviz().__version__.startswith("0.")


def r_hat(chains: Array) -> float:
    """Rank-normalised split R-hat (Vehtari et al. 2021) of (chains, draws)."""
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(_arviz().rhat(chains), nan=99.0, posinf=99.0))


def effective_sizes(chains: Array) -> tuple[float, float]:
    """The bulk and the tail (5 % and 95 %) effective sample sizes of (chains, draws)."""
    arviz = _arviz()
    with np.errstate(all="ignore"):
        bulk = arviz.ess(chains, method="bulk")
        tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    return float(np.nan_to_num(bulk)), float(np.nan_to_num(tail))


def inference_data(draws: dict[str, Array]) -> Any:
    """An ``InferenceData`` under ArviZ 0.23, an ``xarray.DataTree`` under 1.x."""
    arviz = _arviz()
    return (
        arviz.from_dict(posterior=draws) if _is_legacy() else arviz.from_dict({"posterior": draws})
    )


def from_groups(groups: dict[str, Any]) -> Any:
    """The same, from an ``xarray.Dataset`` for each group."""
    import xarray as xr

    return _arviz().InferenceData(**groups) if _is_legacy() else xr.DataTree.from_dict(groups)


def netcdf_bytes(draws: dict[str, Array]) -> bytes:
    """(chain, draw) arrays as a file that either ArviZ opens.

    It is built in memory, because HDF5 does not survive a disk that fills under it.
    """
    import io

    # Not through xarray, which would first import Dask and every other backend.
    import h5netcdf

    buffer, (chains, length) = io.BytesIO(), next(iter(draws.values())).shape
    with h5netcdf.File(buffer, "w") as file:
        posterior = file.create_group("posterior")
        posterior.attrs["inference_library"] = "emcee"
        posterior.dimensions = {"chain": chains, "draw": length}
        for name, values in draws.items():
            posterior.create_variable(name, _DIMENSIONS, data=values)
        for name, size in zip(_DIMENSIONS, (chains, length), strict=True):
            posterior.create_variable(name, (name,), data=np.arange(size))
    return buffer.getvalue()


def read_draws(path: Path) -> dict[str, Array]:
    import h5netcdf

    with h5netcdf.File(path, "r") as file:
        variables = file["posterior"].variables
        return {name: variables[name][...] for name in variables if name not in _DIMENSIONS}
