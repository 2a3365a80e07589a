"""Which samples a sonic anemometer says are faulty. Each maker says it in another way."""

import numpy as np
import pandas as pd

from fitflux.arrays import Array
from fitflux.readers.sheets.sheet import Sheet

_GILL_ADDRESS = ("SA_DIAG_TYPE", "StaA", "status_address")
_GILL_DATA = ("SA_DIAG_VALUE", "SA_DIAG_VAL", "StaD", "status_data")
_LAST_ADDRESS = 10
# A WindMaster's "gain at maximum" and "retries used", with which its results are sound.
_WINDMASTER_SOUND = (0x0A, 0x0B)
# A CSAT3's word: a counter in bits 0 to 5, the three ranges in 6 to 11, and faults in 12 to 15.
_CSAT3_COUNTER, _CSAT3_RANGES, _CSAT3_FAULTS = 0x003F, 0x0FC0, 0xF000


def faulty(sheet: Sheet, column: str | None) -> tuple[Array, str]:
    """The samples that the diagnostic `column` marks, and the rule by which it was read."""
    address = next(filter(None, map(sheet.find, _GILL_ADDRESS)), None)
    data = next(filter(None, map(sheet.find, _GILL_DATA)), None)
    if address and column in (None, address, data):
        return _gill(_codes(sheet, address), _codes(sheet, data) if data else None, address)
    if column is None:
        return np.zeros(len(sheet.lines), bool), ""
    codes = _codes(sheet, column)
    present = codes[~np.isnan(codes)].astype(np.int64)
    steps = np.diff(present)
    if _mostly(present & _CSAT3_RANGES == _CSAT3_RANGES) or (
        _mostly(steps % (_CSAT3_COUNTER + 1) == 1) and _mostly(present > _LAST_ADDRESS)
    ):
        words = np.nan_to_num(codes).astype(np.int64)
        return words & _CSAT3_FAULTS != 0, f"{column} is a CSAT3's word, with faults in bits 12-15"
    if _mostly((steps == 1) & (present[1:] <= _LAST_ADDRESS)) and len(np.unique(present)) > 3:
        return _gill(codes, _codes(sheet, data) if data else None, column)
    if column in sheet.text:
        sound = np.isin(np.nan_to_num(codes), (0, *_WINDMASTER_SOUND))
        return ~sound, f"{column} is a Gill WindMaster's status, sound at 00, 0A and 0B"
    return np.nan_to_num(codes) != 0, f"any {column} but 0 counts as a fault"


def _mostly(holds: Array) -> bool:
    return bool(2 * holds.sum() > len(holds))


def _codes(sheet: Sheet, column: str) -> Array:
    """A column's numbers. Gill's are hexadecimal if any has a letter."""
    if column in sheet.text:
        cells = pd.Series(sheet.columns[column]).astype("string").str.removesuffix(".0")
        if cells.dropna().str.fullmatch("[0-9A-Fa-f]{1,2}").all():
            numbers = {cell: int(cell, 16) for cell in cells.dropna().unique()}
            return np.asarray(cells.map(numbers).to_numpy(float, na_value=np.nan))
    return sheet.numbers(column)


def _gill(address: Array, data: Array | None, column: str) -> tuple[Array, str]:
    """An R3 or HS steps through its status addresses, and at address 0 gives an error code."""
    rule = f"{column} is Gill's status address, with errors at address 0"
    if data is not None:
        return (address == 0) & (data != 0), rule
    # Without the codes, an address 0 that comes round in every cycle tells of no error.
    in_turn = np.r_[False, address[:-1] == np.nanmax(address, initial=0)]
    return (address == 0) & ~(in_turn & _mostly(address[in_turn] == 0)), rule
