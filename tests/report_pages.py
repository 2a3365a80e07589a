"""Reading a rendered page, and altering a result before it is rendered."""

import base64
import copy
import html
import re
from dataclasses import replace
from xml.etree import ElementTree

HOSTILE = '<script>alert(1)</script><img src=x onerror="alert(2)"> $\\nope{$ {{ 7 * 7 }} 森\x07'
HOSTILE += "W" * 120


def edited(result, **changes):
    """A copy whose summary and details can be changed freely."""
    copies = {"summary": copy.deepcopy(result.summary), "details": copy.deepcopy(result.details)}
    return replace(result, **copies | changes)


def section(page, anchor):
    """A section's HTML, or None if the page leaves it out."""
    found = re.search(f'<section id="{anchor}">(.*?)</section>', page, re.DOTALL)
    return found and found[1]


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def uris(markup):
    return re.findall('<img src="([^"]*)"', markup)


def drawn_text(uri):
    """The lines of text in an embedded image. It fails if the image is not well-formed."""
    root = ElementTree.fromstring(base64.b64decode(uri.partition(",")[2]))
    return ["".join(text.itertext()) for text in root.iter("{http://www.w3.org/2000/svg}text")]
