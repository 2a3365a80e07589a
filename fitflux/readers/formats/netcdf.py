"""netCDF files and xarray Datasets of one site, with PLUMBER2's in ALMA's names."""

import io
import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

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
from fitflux.readers.formats.ozflux import ozflux
from fitflux.readers.sheets.header import Header
from fitflux.readers.sheets.sheet import Sheet, build, fold
from fitflux.readers.sources import check_shape
from fitflux.readers.spec import FileSpec, TimeSpec
from fitflux.tower.variables import INDEX

if TYPE_CHECKING:
    import xarray as xr

# NEE_uc is left under its own name: it includes the uncertainty of the u* filter, which is no
# random error.
_ALMA = {"qh": "H", "qle": "LE", "qg": "G", "wind": "WS", "co2air": "CO2", "rainf": "P"}
_SITE = {
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
    "elevation": ("elevation",),
    "canopy_height": ("canopy_height",),
    "measurement_height": ("reference_height",),
}
_START = "TIMESTAMP_START"
_ZONED_ORIGIN = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|[+-]\d\d?(:?\d\d)?|\s0?0:00)$")


def read_netcdf(name: str, data: bytes, options: FileSpec) -> tuple[Sheet, Layout]:
    """A netCDF file, as `read_dataset` reads it."""
    import xarray as xr

    engine = "scipy" if data.startswith(b"CDF") else "h5netcdf"
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(
                io.BytesIO(data), engine=engine, decode_times=False, decode_timedelta=False
            ) as file,
        ):
            sheet, clock = _sheet(name, file, options)
    except InputError:
        raise
    except Exception as error:  # HDF5 and its wrappers raise nearly every kind
        reason = str(error).partition("\n")[0][:200]
        cure = "Fetch it again."
        if data.startswith(b"CDF\x05"):
            reason, cure = "it is in the CDF-5 format", "Convert it with nccopy -k nc4."
        raise InputError(f"{name}: cannot be read as netCDF ({reason}). {cure}") from error
    return sheet, _layout(sheet, clock, "netCDF")


def read_dataset(dataset: "xr.Dataset", options: FileSpec) -> tuple[Sheet, Layout]:
    """Every variable that depends on time alone, in the units that it states."""
    sheet, clock = _sheet("Dataset", dataset, options)
    return sheet, _layout(sheet, clock, "xarray Dataset")


def _layout(sheet: Sheet, clock: str, otherwise: str) -> Layout:
    time = TimeSpec(column=clock)
    if layout := ozflux(sheet):
        return replace(layout, time=time)
    if clock.upper() == INDEX or not any(map(sheet.has, (*_ALMA, "Tair", "SWdown"))):
        names = COMMON_NAMES | measured_names(sheet)
        if not any(map(sheet.has, ("Qh", "Qle", "SWdown"))):
            return Layout(otherwise, names, time=time, has_units=False)
    if sheet.has("Qle", "Qle_qc"):
        sheet.put("LE_F", sheet.numbers("Qle"), sheet.units.get("Qle"))
    if sheet.has("Qair", "Tair", "Psurf") and not sheet.has("H2O"):
        humidity = sheet.numbers("Qair")
        if re.sub(r"\W|1", "", sheet.units.get(sheet.find("Qair") or "", "")) in ("kgkg", ""):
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
    names = COMMON_NAMES | _ALMA
    return Layout("PLUMBER2 netCDF", names, time=time, has_units=False, usual_marks="start")


def _sheet(name: str, file: "xr.Dataset", options: FileSpec) -> tuple[Sheet, str]:
    """The series of a file, and the name of its clock among them."""
    key = _time_variable(name, file)
    clock = file.variables[key]
    check_shape(name, clock.size, len(file.variables))
    series: dict[str, Any] = {key: _times(name, key, clock, clock)}
    units, constants = {}, {}
    for label, variable in file.variables.items():
        if label == key or variable.dtype.kind not in "fiuM":
            continue
        if clock.dims[0] in variable.dims and variable.size == clock.size:
            is_time = _is_time(variable) and str(label).upper() == _START
            values = variable.to_numpy().ravel()
            if is_time or values.dtype.kind == "M":
                series[str(label)] = _times(name, str(label), variable, variable)
            else:
                series[str(label)] = values.astype(np.float64)
                units[str(label)] = str(variable.attrs.get("units", ""))
        elif variable.size == 1 and variable.dtype.kind != "M":
            value = variable.to_numpy().ravel().astype(float)
            constants[str(label).lower()] = value[value > -999]
    if len(series) < 2:
        raise InputError(
            f"{name}: holds no series of one site. Cut a single point out of a grid first."
        )
    bounds = file.variables.get(clock.attrs.get("bounds", clock.encoding.get("bounds")))
    if bounds is not None and bounds.shape == (clock.size, 2):
        series[_START], series[INDEX] = (_times(name, key, bounds[:, n], clock) for n in (0, 1))
        key = INDEX
    header = Header([], list(series), [units.get(column, "") for column in series], 0)
    body = pd.DataFrame(series)
    sheet = build(name, header, body.set_axis(body.index + 1), options, row_word="record")
    note_site(
        sheet,
        **{fact: constants[n] for fact, names in _SITE.items() for n in names if n in constants},
    )
    if sheet.site.get("longitude", 0) > 180:
        sheet.site["longitude"] -= 360
    return sheet, key


def _is_time(variable: "xr.Variable") -> bool:
    """Whether it holds times, decoded or not, as the CF conventions mark them."""
    stated = str(variable.attrs.get("units", variable.encoding.get("units", "")))
    first = variable.values.flat[0] if variable.dtype.kind == "O" and variable.size else None
    return variable.dtype.kind == "M" or " since " in stated or hasattr(first, "timetuple")


def _time_variable(name: str, file: "xr.Dataset") -> str:
    series = {str(key): v for key, v in file.variables.items() if v.ndim == 1}
    found = [key for key, v in series.items() if _is_time(v) or key.lower() == "time"]
    if not found:
        raise InputError(
            f"{name}: has no coordinate of times, which is one with units such as "
            '"seconds since 2021-01-01". Export it with one, or as CSV.'
        )
    return max(found, key=lambda k: (k.upper() == INDEX, k in file.dims, series[k].size))


def _times(name: str, key: str, variable: "xr.Variable", clock: "xr.Variable") -> Any:
    """Times in the units of `clock`, in UTC if those name a zone. A bare count stays a count."""
    import xarray as xr

    stated = {**clock.encoding, **clock.attrs}
    values, units = variable.to_numpy().ravel(), str(stated.get("units", ""))
    if values.dtype.kind in "fiu" and " since " not in units:
        return values.astype(np.float64)
    calendar = str(stated.get("calendar", getattr(values[0], "calendar", "standard")))
    try:
        if values.dtype.kind in "fiu":
            coded = xr.Dataset({"t": ("n", values, {"units": units, "calendar": calendar})})
            values = xr.decode_cf(coded)["t"].to_numpy()
        times = pd.DatetimeIndex(values).round("s")
    except (ValueError, TypeError, OverflowError, ImportError) as error:
        raise InputError(
            f'{name}: {key} counts "{units}" on the {calendar} calendar, which gives no ordinary '
            "dates. Install cftime, open the file with xarray, and give fitflux.read the result "
            'of convert_calendar("standard", use_cftime=False).'
        ) from error
    return times.tz_localize("UTC") if times.tz is None and _ZONED_ORIGIN.search(units) else times
