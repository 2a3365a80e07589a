"""Telling what a binary file is from its first bytes, to say how to make it readable."""

from fitflux.errors import InputError

_CSV = "Export the table as CSV."
_UNPACK = "Unpack it first."
# The start of a file, what it then is, and what to do with it.
_UNREAD: list[tuple[tuple[bytes, ...], str, str]] = [
    ((b"\xd0\xcf\x11\xe0",), "an old or locked Excel file", "Save it as .xlsx or CSV."),
    (
        (b'"TOB1"', b'"TOB2"', b'"TOB3"'),
        "a binary logger file",
        "Convert it to TOA5 with CardConvert.",
    ),
    (
        (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n"),
        "an R data file (.rda or .RData)",
        "In R, load() it and save the table with write.csv().",
    ),
    (
        (b"X\n\0\0\0",),
        "an R data file (.rds)",
        "In R, readRDS() it and save the table with write.csv().",
    ),
    ((b"MATLAB 5.0", b"MATLAB 7.3"), "a MATLAB file", "Save the table with writetable()."),
    ((b"SQLite format 3",), "an SQLite database", _CSV),
    ((b"ARROW1", b"FEA1"), "a Feather (Arrow) file", "Save it as Parquet or CSV."),
    ((b"\x93NUMPY",), "a NumPy array", _CSV),
    (
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle",
        "If you trust it, load it and give fitflux.read the DataFrame.",
    ),
    ((b"\x0e\x03\x13\x01",), "an HDF4 file", "Convert it to netCDF or CSV."),
    ((b"GRIB",), "a GRIB file", "Cut out one point, and save it as netCDF or CSV."),
    ((b"<stata_dta>",), "a Stata file", _CSV),
    ((b"$FL2", b"$FL3"), "an SPSS file", _CSV),
    ((b"TDSm",), "a LabVIEW TDMS file", _CSV),
    ((b"%PDF",), "a PDF document", "Give the file of data that it describes."),
    ((b"\x89PNG", b"\xff\xd8\xff"), "a picture", "Give the file of data that it shows."),
    ((b"7z\xbc\xaf",), "a 7-Zip archive", _UNPACK),
    ((b"Rar!\x1a",), "a RAR archive", _UNPACK),
    ((b"\x28\xb5\x2f\xfd",), "a Zstandard archive", _UNPACK),
]


def refuse_unread(name: str, data: bytes) -> None:
    """Raise an error that says what the file is, if it is of a binary kind that is not read."""
    for starts, kind, cure in _UNREAD:
        if data.startswith(starts):
            raise InputError(f"{name}: is {kind}, which fitflux does not read. {cure}")
    if data[257:262] == b"ustar" and 0 in data[:257]:
        raise InputError(f"{name}: is a tar archive, which fitflux does not read. {_UNPACK}")
    if data.startswith(b"PK") and b"opendocument.spreadsheet" in data[:100]:
        raise InputError(
            f"{name}: is an OpenDocument spreadsheet, which fitflux does not read. "
            "Save it as .xlsx or CSV."
        )
