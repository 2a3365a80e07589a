"""Telling which format a sheet is in."""

from fitflux.readers.formats import ameriflux, campbell, eddypro, ozflux, r_packages
from fitflux.readers.formats.layout import COMMON_NAMES, Layout
from fitflux.readers.sheets.sheet import Sheet

# Each returns None for a sheet that is not its own. The more particular come first.
_FORMATS = (
    campbell.toa5,
    eddypro.full_output,
    eddypro.fluxnet_output,
    ameriflux.ameriflux,
    eddypro.biomet,
    ozflux.ozflux,
    r_packages.bigleaf,
    r_packages.reddyproc,
)


def detect(sheet: Sheet, otherwise: str) -> Layout:
    """The sheet's layout, with gap-filled values blanked and derived columns added to the sheet."""
    for recognise in _FORMATS:
        if layout := recognise(sheet):
            return layout
    names = COMMON_NAMES | ameriflux.measured_names(sheet)
    if sheet.has("ISOdate"):  # the European Fluxes Database
        return Layout(otherwise, names | eddypro.BIOMET_NAMES, has_units=False, usual_marks="end")
    return Layout(otherwise, names, has_units=False)
