"""The schemes for the canopy's resistance. `base` has what each provides."""

from fitflux.models.big_leaf.schemes.base import Scheme
from fitflux.models.big_leaf.schemes.duyzer import Duyzer
from fitflux.models.big_leaf.schemes.wesely import Wesely
from fitflux.models.big_leaf.schemes.zhang import Zhang

SCHEMES: dict[str, type[Scheme]] = {"duyzer": Duyzer, "wesely": Wesely, "zhang": Zhang}
