"""The leaves' season and the soil's water, as factors on the canopy."""

from typing import NamedTuple

import numpy as np

from fitflux.arrays import Array, Numeric
from fitflux.errors import InputError
from fitflux.models.big_leaf import bucket
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.big_leaf.surface import Days, Surface
from fitflux.models.parameter import Parameter, Values
from fitflux.physics import vegetation
from fitflux.tower.derived_columns import DerivedColumns
from fitflux.tower.rows import MIDDLE, Rows
from fitflux.tower.site import Site
from fitflux.tower.table import origin_of

# The days of the year about which the search starts, in the north and in the south.
_NORTH, _SOUTH = (125.0, 290.0), (305.0, 110.0)


def water_options(columns: DerivedColumns, options: BigLeafOptions) -> dict[str, object]:
    """Where soil water comes from: SWC, unless it covers under half of a record that has rain."""
    swc, source = columns.values("SWC"), options.water_source
    share = np.isfinite(swc).mean()
    if source is None and not (share or columns.finds("P")):
        raise InputError(
            f"{origin_of(columns.table)} has neither SWC nor rain (P), and [model] soil_water "
            "needs one. If it goes by another name, add it under [data.columns]."
        )
    source = source or ("P" if share < 0.5 and columns.finds("P") else "SWC")
    if source == "P" or options.swc_range or not share:
        return {"water_source": source}
    low, high = np.nanquantile(swc, [0.01, 0.99])
    return {"water_source": source, "swc_range": (float(np.floor(low)), float(np.floor(high) + 1))}


class Factors(NamedTuple):
    """On the stomata in their open rows, on the leaf area, and on the ground's evaporation.

    None stands for 1, and for a factor that nothing will ask for.
    """

    stomata: Array | None
    leaf_area: Array | None
    ground: Array | None


def _product(first: Array | None, second: Array | None) -> Array | None:
    return second if first is None else first if second is None else first * second


class Plant:
    """Both factors are 1 for a canopy in full leaf on a wet soil."""

    def __init__(self, site: Site, options: BigLeafOptions) -> None:
        self.site, self.options, self.season = site, options, options.season
        # A measured conductance holds the drought already.
        self.stressed = options.soil_water and not options.measured_stomata
        self.bucket = self.stressed and options.water_source != "SWC"
        # Until the data are seen, a study may set the constants of either source.
        self.swc = self.stressed and options.water_source != "P"
        self.drivers = bucket.COLUMNS if self.bucket else ("SWC",) if self.swc else ()
        low, high = options.swc_range or (0, 1)
        if not 0 <= low < high:
            raise InputError("[model] swc_range is the lowest and the highest SWC, as [low, high].")

    def parameters(self) -> list[Parameter]:
        return [*self._season(), *self._bucket(), *self._swc()]

    def _season(self) -> list[Parameter]:
        if not self.season:
            return []
        out, fall = _SOUTH if (self.site.latitude or 0) < 0 else _NORTH
        # The bounds span a year, cut where that change is rarest: winter-green grassland
        # comes into leaf in late autumn, and dries in spring.
        changes = {"out": (out, 240, "come", "spring"), "fall": (fall, 215, "gone", "autumn")}
        parameters = []
        for name, (day, earliest, verb, season) in changes.items():
            remedy = f"a record that spans the {season}"
            parameters += [
                Parameter(
                    f"leaf_{name}", day, day - earliest, day - earliest + 365, "day of year",
                    f"when half of the leaves have {verb}",
                    prior="normal", mean=day, sd=70, remedy=remedy, widest=30, seasonal=True,
                ),
                Parameter(
                    f"leaf_{name}_days", 30, 7, 90, "d",
                    "how long that takes, from a tenth to nine tenths",
                    prior="log_normal", mean=30, sd=0.8, remedy=remedy, seasonal=True,
                ),
            ]  # fmt: skip
        leafless = Parameter(
            "leafless", 0.15, 0, 1, "", "the share of the canopy that is active out of season",
            remedy="a record that spans the winter", seasonal=True,
        )  # fmt: skip
        # Without it, a leafless forest's evaporation would be taken for leaves.
        ground = Parameter(
            "r_ground", 1000, 30, 1e5, "s m⁻¹", "the ground's resistance to evaporation",
            prior="log_normal", mean=1000, sd=1.5, remedy="a record that spans the winter",
        )  # fmt: skip
        return [*parameters, leafless, *[ground] * (self.options.scalar == "h2o")]

    def _bucket(self) -> list[Parameter]:
        if not self.bucket:
            return []
        remedy = "a record with a long dry spell"
        return [
            Parameter(
                "bucket_size", 120, bucket.SIZES[0], bucket.SIZES[-1], "mm",
                "the water that the soil holds for the roots",
                prior="log_normal", mean=120, sd=1.0, remedy=remedy,
            ),
            Parameter(
                "critical_fullness", 0.8, 0.05, 1, "", "the fullness below which stomata close",
                remedy=remedy,
            ),
        ]  # fmt: skip

    def _swc(self) -> list[Parameter]:
        if not self.swc:
            return []
        (low, high), remedy = self.options.swc_range or (0.0, 100.0), "a record with a drought"
        return [
            Parameter(
                "swc_critical", (low + high) / 2, low, high, "%",
                "the soil water below which stomata close", remedy=remedy,
            ),
            Parameter(
                "swc_wilting", low / 2, 0, high, "%", "the soil water at which they are shut",
                remedy=remedy,
            ),
        ]  # fmt: skip

    def conditions(self, values: Values) -> dict[str, Numeric]:
        """Each rule in words, and whether the values meet it."""
        met = {}
        if self.swc:
            met["swc_wilting < swc_critical"] = values["swc_wilting"] < values["swc_critical"]
        if self.bucket:
            size, (least, *_, most) = values["bucket_size"], bucket.SIZES
            # The slack is for the rounding of a bound's logarithm.
            within = (size > 0.999 * least) & (size < 1.001 * most)
            met[f"{least} ≤ bucket_size ≤ {most}"] = within
        return met

    def days(self, rows: Rows) -> Days | None:
        if not (self.season or self.bucket):
            return None
        dates, first, of_row = np.unique(
            rows[MIDDLE].astype("datetime64[D]"), return_index=True, return_inverse=True
        )
        buckets = np.array([rows[name][first] for name in bucket.COLUMNS]) if self.bucket else None
        return Days(of_row, day_of_year(dates), buckets)

    def green(self, values: Values, day: Array) -> Array:
        """The share of the peak leaf area on these days of the year."""
        timing = (values[f"leaf_{name}"] for name in ("out", "fall", "out_days", "fall_days"))
        floor = values["leafless"]
        return np.asarray(floor + (1 - floor) * vegetation.leaf_season(day, *timing))

    def watered(self, values: Values, surface: Surface) -> Array:
        """The factor of the soil's water: by day from a bucket, or from SWC by row."""
        if surface.days is None or surface.days.buckets is None:
            limits = values["swc_wilting"], values["swc_critical"]
            return np.asarray(vegetation.water_stress(surface.swc, *limits))
        fullness = bucket.fullness(values["bucket_size"], surface.days.buckets)
        return np.asarray(vegetation.water_stress(fullness, 0.0, values["critical_fullness"]))

    def factors(self, values: Values, surface: Surface) -> Factors:
        days = surface.days
        green = self.green(values, days.day_of_year) if days and self.season else None
        watered = self.watered(values, surface) if self.stressed else None

        def by_row(daily: Array | None, rows: Array | slice = slice(None)) -> Array | None:
            return np.take(daily, days.of_row[rows], -1) if days and daily is not None else None

        rows = surface.stomata.rows
        if self.options.measured_stomata:
            stomata = None
        elif self.bucket:
            stomata = by_row(_product(green, watered), rows)
        else:
            stomata = _product(by_row(green, rows), None if watered is None else watered[..., rows])
        if self.options.scalar != "h2o":
            return Factors(stomata, by_row(green), None)
        return Factors(stomata, None, by_row(watered) if self.bucket and self.season else watered)

    def notes(self) -> list[str]:
        notes = []
        if self.options.soil_water and not self.stressed:
            notes.append("soil_water has no effect: a measured conductance holds any drought.")
        if self.swc and not self.bucket:
            notes.append("Soil water is the measured SWC.")
        if self.season and self.site.latitude is None:
            notes.append("With no [site] latitude, the prior for the season is a northern one.")
        if self.season and not isinstance(self.site.lai, float | None):
            notes.append("The fitted season multiplies a leaf area that changes already.")
        return notes


def day_of_year(dates: Array) -> Array:
    """1 for the first of January."""
    return np.asarray((dates - dates.astype("datetime64[Y]")) / np.timedelta64(1, "D") + 1)
