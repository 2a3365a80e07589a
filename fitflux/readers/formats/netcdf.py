"""PLUMBER2 and other netCDF files of one site, in ALMA's names."""

import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from fitflux.errors import InputError
from fitflux.readers.formats.ameriflux import measured_names
from fitflux.readers.formats.layout import (
    COMMON_NAMES,
    Layout,
    keep_measured,
    note_filled,
    note_site,
)
from fitflux.readers.sheets.header import Header
from fitflux.readers.sheets.sheet import Sheet, build, fold
from fitflux.readers.sources import check_shape
from fitflux.readers.spec import FileSpec, TimeSpec

_ALMA = {
    "qh": "H",
    "qle": "LE",
    "qg": "G",
    "wind": "WS",
    "co2air": "CO2",
    "rainf": "P",
    "nee_uc": "NEE_RANDUNC",
}
_SITE = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "elevation": ("elevation",),
    "canopy_height": ("canopy_height",),
    "measurement_height": ("reference_height",),
}


def read_netcdf(name: str, data: bytes, options: FileSpec) -> tuple[Sheet, Layout]:
    """Every variable that depends on time alone, in the units that the file states."""
    series, units, constants = _variables(name, data)
    header = Header([], list(series), [units.get(column, "") for column in series], 0)
    body = pd.DataFrame(series)
    sheet = build(name, header, body.set_axis(body.index + 1), options, row_word="record")
    note_site(
        sheet,
        **{fact: constants[n] for fact, names in _SITE.items() for n in names if n in constants},
    )
    if sheet.site.get("longitude", 0) > 180:
        sheet.site["longitude"] -= 360
    if not any(map(sheet.has, (*_ALMA, "Tair", "SWdown"))):
        return sheet, Layout("netCDF", COMMON_NAMES | measured_names(sheet), has_units=False)
    if sheet.has("Qle", "Qle_qc"):
        sheet.put("LE_F", sheet.numbers("Qle"), units.get("Qle"))
    if sheet.has("Qair", "Tair", "Psurf") and not sheet.has("H2O"):
        humidity = sheet.numbers("Qair")
        if re.sub(r"\W|1", "", units.get(sheet.find("Qair") or "", "")) in ("kgkg", ""):
            sheet.put("H2O", humidity / (0.622 + 0.378 * humidity), "mol mol-1")
            if sheet.has("Qair_qc"):
                sheet.put("H2O_qc", sheet.numbers("Qair_qc"))
    if nee := sheet.find("NEE"):  # ALMA weighs the carbon
        sheet.units[nee] = re.sub(r"^kg(?![ _]?C)", "kgC", sheet.units.get(nee, ""))
    for flux in ("Qh", "Qle"):
        if closed := sheet.find(f"{flux}_cor"):
            note_filled(sheet, closed, f"{flux}_qc")
    flags = {c: f"{fold(c)}_qc" for c in sheet.columns if sheet.has(f"{fold(c)}_qc")}
    if not flags:
        sheet.notes.append("No _qc flags, so measured and gap-filled values cannot be told apart.")
    keep_measured(sheet, flags)
    time = TimeSpec(column="time", marks="start")
    return sheet, Layout("PLUMBER2 netCDF", COMMON_NAMES | _ALMA, time=time, has_units=False)


def _variables(name: str, data: bytes) -> tuple[dict[str, Any], dict[str, str], dict[str, Any]]:
    import xarray as xr

    engine = "scipy" if data.startswith(b"CDF") else "h5netcdf"
    series, units, constants = {}, {}, {}
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(io.BytesIO(data), engine=engine, decode_timedelta=False) as file,
        ):
            if "time" not in file.variables or file["time"].ndim != 1:
                raise InputError(f"{name}: has no variable named time. Export it with one.")
            clock = file["time"]
            check_shape(name, clock.size, len(file.variables))
            for key, variable in file.variables.items():
                if variable.dtype.kind not in "fiuM":
                    continue
                if clock.dims[0] in variable.dims and variable.size == clock.size:
                    series[str(key)] = _doubles(variable.to_numpy().ravel())
                    units[str(key)] = str(variable.attrs.get("units", ""))
                elif variable.size == 1 and variable.dtype.kind != "M":
                    value = variable.to_numpy().ravel().astype(float)
                    constants[str(key).lower()] = value[value > -999]
    except InputError:
        raise
    except Exception as error:  # HDF5 and its wrappers raise nearly every kind
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"{name}: cannot be read as netCDF ({reason}). Fetch it again.") from error
    if "time" not in series or len(series) < 2:
        raise InputError(
            f"{name}: holds no series of one site on the standard calendar. "
            "Cut a single point out of a grid first."
        )
    return series, units, constants


def _doubles(values: Any) -> Any:
    if values.dtype.kind == "M":
        return pd.DatetimeIndex(values).round("s")
    return values.astype(np.float64)
