"""Site facts from the metadata workbook in an AmeriFlux zip."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from statistics import median
from xml.etree import ElementTree

from fitflux.readers.sources import ARCHIVE_ERRORS

_FACTS = {
    "LOCATION_LAT": "latitude",
    "LOCATION_LONG": "longitude",
    "LOCATION_ELEV": "elevation",
    "UTC_OFFSET": "utc_offset",
    "HEIGHTC": "canopy_height",
}
_LARGEST_PART = 2**26  # bytes; one site's metadata is a thousandth of this


def site_facts(workbook: bytes) -> dict[str, float]:
    """What the workbook says of its site; nothing if it is damaged or covers several sites."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    sites = set()
    with suppress(*ARCHIVE_ERRORS, LookupError, ElementTree.ParseError):
        for site, group, _, variable, value in _rows(workbook):
            sites.add(site)
            groups[group][variable] = value
    found = defaultdict(list)
    for entries in groups.values() if len(sites - {"SITE_ID"}) == 1 else ():
        if entries.get("HEIGHTC_STATISTIC", "Mean").startswith(("Mean", "Single", "Expert")):
            for variable in entries.keys() & _FACTS.keys():
                with suppress(ValueError):
                    found[_FACTS[variable]].append(float(entries[variable]))
    # Surveys of a canopy's height can differ widely, and then the choice is the user's.
    agreed = (fact for fact, v in found.items() if max(v) - min(v) <= 0.2 * abs(median(v)))
    return {fact: median(found[fact]) for fact in sorted(agreed)}


def _rows(workbook: bytes) -> Iterator[list[str]]:
    # Parsed here for speed: 3 ms for BR-Sa1's workbook, against 95 ms with openpyxl and its
    # import, which is more than the 54 ms that the ten years of data beside it take.
    with zipfile.ZipFile(io.BytesIO(workbook)) as book:

        def elements(part: str, tag: str) -> list[ElementTree.Element]:
            if part not in book.namelist():
                return []
            with book.open(part) as stream:
                root = ElementTree.fromstring(stream.read(_LARGEST_PART))
            return list(root.iter(root.tag[: root.tag.find("}") + 1] + tag))

        shared = ["".join(item.itertext()) for item in elements("xl/sharedStrings.xml", "si")]
        for row in elements("xl/worksheets/sheet1.xml", "row"):
            cells = [("".join(cell.itertext()), cell.get("t") == "s") for cell in row]
            if len(cells) == 5:
                yield [shared[int(text)] if is_shared else text for text, is_shared in cells]
