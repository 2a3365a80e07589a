"""Small tower files, written in each format from the same made-up air."""

import numpy as np
import pandas as pd


def air(rows=6, start="2021-06-14 11:00", minutes=30, seed=0):
    """Plausible periods in the table's names and units."""
    rng = np.random.default_rng(seed)
    ranges = {
        "H": (50, 300),
        "LE": (20, 200),
        "FC": (-20, -2),
        "USTAR": (0.2, 0.9),
        "TA": (12, 25),
        "PA": (97, 100),
        "VPD": (3, 15),
        "WS": (1, 6),
    }
    index = pd.date_range(
        start, periods=rows, freq=f"{minutes}min", name="TIMESTAMP_END", unit="us"
    )
    values = {name: rng.uniform(*limits, rows).round(2) for name, limits in ranges.items()}
    return pd.DataFrame(values, index=pd.DatetimeIndex(index, freq=None))


def text(*rows, separator=",", ending="\n"):
    return "".join(separator.join(map(str, row)) + ending for row in rows)


def write(folder, content, name="tower.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def ameriflux(table, minutes=30):
    step = pd.Timedelta(minutes=minutes)
    rows = [
        [f"{end - step:%Y%m%d%H%M}", f"{end:%Y%m%d%H%M}", *row]
        for end, row in table.fillna(-9999).iterrows()
    ]
    return text(["TIMESTAMP_START", "TIMESTAMP_END", *table], *rows)


def eddypro(table, **extra):
    columns = {
        "filename": ("", "raw.ghg"),
        "date": ("[yyyy-mm-dd]", table.index.strftime("%Y-%m-%d")),
        "time": ("[HH:MM]", table.index.strftime("%H:%M")),
        "H": ("[W+1m-2]", table.H),
        "LE": ("[W+1m-2]", table.LE),
        "co2_flux": ("[µmol+1s-1m-2]", table.FC),
        "air_temperature": ("[K]", table.TA + 273.15),
        "air_pressure": ("[Pa]", table.PA * 1000),
        "VPD": ("[Pa]", table.VPD * 100),
        "wind_speed": ("[m+1s-1]", table.WS),
        "u*": ("[m+1s-1]", table.USTAR),
    } | {name: ("--", values) for name, values in extra.items()}
    body = pd.DataFrame({name: values for name, (_, values) in columns.items()}, index=table.index)
    groups = ["file_info", "", "", "corrected_fluxes_and_quality_flags"]
    return text(groups, columns, [unit for unit, _ in columns.values()], *body.to_numpy())


def toa5(table):
    names = ["TIMESTAMP", "RECORD", "H", "LE", "Fc_mass", "Ustar", "AirTC_Avg", "PA", "VPD", "WS"]
    units = ["TS", "RN", "W/m^2", "W m-2", "mg/(m^2 s)", "m/s", "Deg C", "mbar", "kPa", "m/s"]
    top = [
        ["TOA5", "x", "CR6", "1", "os", "prog", "0", "Table"],
        names,
        units,
        ["", ""] + ["Avg"] * 8,
    ]
    rows = [
        [f'"{end}"', n, r.H, r.LE, r.FC * 0.044009, r.USTAR, r.TA, r.PA * 10, r.VPD / 10, r.WS]
        for n, (end, r) in enumerate(table.iterrows())
    ]
    return text(*([f'"{cell}"' for cell in row] for row in top), *rows, ending="\r\n")


def bigleaf(table):
    names = [
        "year",
        "month",
        "doy",
        "hour",
        "H",
        "LE",
        "FC",
        "ustar",
        "Tair",
        "pressure",
        "VPD",
        "wind",
    ]
    starts = table.index - pd.Timedelta(minutes=30)
    clock = [[t.year, t.month, t.day_of_year, t.hour + t.minute / 60] for t in starts]
    values = table.assign(VPD=table.VPD / 10).to_numpy().tolist()
    return text(names, *(when + row for when, row in zip(clock, values, strict=True)))


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table[list(expected)], expected, check_freq=False, rtol=1e-9)
