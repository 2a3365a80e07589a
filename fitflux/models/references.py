"""A source to cite, and those of the built-in families."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

# Where each kind of BibTeX entry names what published it.
_PUBLISHER = {
    "article": "journal",
    "book": "publisher",
    "techreport": "institution",
    "misc": "howpublished",
}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_SUBSCRIPTS = {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}


@dataclass(frozen=True)
class Reference:
    """A source that `Model.methods_text` cites. In an f-string it reads "Wu et al. 2015".

    Attributes
    ----------
    authors : str
        As in BibTeX: "Chandler, R. E. and Bate, S.".
    year : int
    title : str
    source : str
        The journal, or else the publisher or the institution.
    volume, pages, doi : str
        Where there are any.
    kind : {"article", "book", "techreport", "misc"}
        The kind of BibTeX entry.
    """

    authors: str
    year: int
    title: str
    source: str
    volume: str = ""
    pages: str = ""
    doi: str = ""
    kind: Literal["article", "book", "techreport", "misc"] = "article"

    def __str__(self) -> str:
        names = [author.partition(",")[0] for author in self.authors.split(" and ")]
        return f"{' and '.join(names) if len(names) < 3 else f'{names[0]} et al.'} {self.year}"

    @property
    def text(self) -> str:
        """Its line in a list of references."""
        authors = self.authors.replace(" and ", ", ", self.authors.count(" and ") - 1)
        place = ", ".join(filter(None, (f"{self.source} {self.volume}".strip(), self.pages)))
        doi = f" doi:{self.doi}" if self.doi else ""
        return f"{authors} ({self.year}). {self.title}. {place}.{doi}"

    @property
    def bibtex(self) -> str:
        """Its BibTeX entry, with a key such as wu2015."""
        name = re.sub("[^a-z]", "", unicodedata.normalize("NFKD", str(self).split()[0].lower()))
        fields = {
            "author": _latex(self.authors),
            "title": f"{{{_latex(self.title)}}}",
            _PUBLISHER[self.kind]: _latex(self.source),
            "year": self.year,
            "volume": self.volume,
            "pages": re.sub("[-–]+", "--", self.pages),
            "doi": self.doi,
        }
        lines = "".join(f"  {key} = {{{value}}},\n" for key, value in fields.items() if value)
        return f"@{self.kind}{{{name}{self.year},\n{lines}}}"


def _latex(text: str) -> str:
    text = re.sub(r"[&%#_$]", r"\\\g<0>", unicodedata.normalize("NFD", text))
    text = re.sub(f"(.)([{''.join(_ACCENTS)}])", lambda m: f"{{\\{_ACCENTS[m[2]]}{m[1]}}}", text)
    return unicodedata.normalize("NFC", text.translate(str.maketrans(_SUBSCRIPTS)))


def cited(*references: Reference) -> str:
    return "; ".join(map(str, references))


# fmt: off
BELJAARS = Reference(
    "Beljaars, A. C. M. and Holtslag, A. A. M.", 1991,
    "Flux parameterization over land surfaces for atmospheric models",
    "Journal of Applied Meteorology", "30", "327–341",
    "10.1175/1520-0450(1991)030<0327:FPOLSF>2.0.CO;2",
)
BUSINGER = Reference(
    "Businger, J. A. and Wyngaard, J. C. and Izumi, Y. and Bradley, E. F.", 1971,
    "Flux-profile relationships in the atmospheric surface layer",
    "Journal of the Atmospheric Sciences", "28", "181–189",
    "10.1175/1520-0469(1971)028<0181:FPRITA>2.0.CO;2",
)
DUYZER = Reference(
    "Duyzer, J. and Weststrate, H.", 1995,
    "The use of the gradient method to monitor trace gas fluxes over forest: flux-profile "
    "functions for ozone and heat",
    "TNO report MW-R 94/274, Delft", kind="techreport",
)
DYER = Reference(
    "Dyer, A. J.", 1974, "A review of flux-profile relationships",
    "Boundary-Layer Meteorology", "7", "363–372", "10.1007/BF00240838",
)
HOGSTROM = Reference(
    "Högström, U.", 1988,
    "Non-dimensional wind and temperature profiles in the atmospheric surface layer: a "
    "re-evaluation",
    "Boundary-Layer Meteorology", "42", "55–78", "10.1007/BF00119875",
)
JARVIS = Reference(
    "Jarvis, P. G.", 1976,
    "The interpretation of the variations in leaf water potential and stomatal conductance found "
    "in canopies in the field",
    "Philosophical Transactions of the Royal Society B", "273", "593–610",
)
MONTEITH = Reference(
    "Monteith, J. L.", 1965, "Evaporation and environment",
    "Symposia of the Society for Experimental Biology", "19", "205–234",
)
PADRO = Reference(
    "Padro, J. and den Hartog, G. and Neumann, H. H. and Woolridge, D.", 1992,
    "Using measured variances to compute surface fluxes and dry deposition velocities: a "
    "comparison with measurements from three surface types",
    "Atmosphere-Ocean", "30", "", "10.1080/07055900.1992.9649445",
)
WESELY = Reference(
    "Wesely, M. L.", 1989,
    "Parameterization of surface resistances to gaseous dry deposition in regional-scale "
    "numerical models",
    "Atmospheric Environment", "23", "1293–1304", "10.1016/0004-6981(89)90153-4",
)
WU = Reference(
    "Wu, Z. Y. and Zhang, L. and Wang, X. M. and Munger, J. W.", 2015,
    "A modified micrometeorological gradient method for estimating O₃ dry depositions over a "
    "forest canopy",
    "Atmospheric Chemistry and Physics", "15", "7487–7496", "10.5194/acp-15-7487-2015",
)
ZHANG = Reference(
    "Zhang, L. and Brook, J. R. and Vet, R.", 2003,
    "A revised parameterization for gaseous dry deposition in air-quality models",
    "Atmospheric Chemistry and Physics", "3", "2067–2082", "10.5194/acp-3-2067-2003",
)
# fmt: on

# Of each set of stability functions.
FUNCTION_SOURCES = {
    "dyer": [DYER],
    "businger": [BUSINGER],
    "businger_hogstrom": [BUSINGER, HOGSTROM],
    "beljaars_holtslag": [BELJAARS],
    "duyzer_weststrate": [DYER, DUYZER],
}
