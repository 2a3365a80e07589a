"""The big-leaf model's figures and tables."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.big_leaf.surface import Surface
from fitflux.models.diagnostics import (
    FEWEST_IN_A_BIN,
    INTERVAL,
    Figure,
    Fitted,
    Panel,
    Series,
    Table,
    band,
    quantile_bins,
)
from fitflux.models.parameter import Values
from fitflux.physics import canopy
from fitflux.tower.rows import hour_of_day, month_of_year

Paths = Callable[[Values, Surface], canopy.Conductances]

_MEDIANS = (
    "Points are medians in bins, with quartiles; the lines are the model's medians over the same "
    "rows."
)


def big_leaf_diagnostics(model: Model, fitted: Fitted, paths: Paths) -> list[Figure | Table]:
    rows = fitted.rows
    surface = model.prepare(rows, {})
    response = model.observed(rows)[0]
    observed = _observed_conductance(surface, response)

    def conductance(values: Values) -> Array:
        return np.asarray(sum(paths(values, surface)))

    draws, literature = np.atleast_2d(conductance(fitted.draws)), conductance(fitted.literature)

    def panel(label: str, x: Array, keep: Array, bins: Array | None = None) -> Panel:
        keep = keep & np.isfinite(observed)
        numbers = np.full(len(x), -1)
        if keep.any():
            numbers[keep] = quantile_bins(x[keep], most=12) if bins is None else bins[keep]
        members = [
            m for n in np.unique(numbers[keep]) if (m := numbers == n).sum() >= FEWEST_IN_A_BIN
        ]
        centres = np.array([np.median(x[m]) for m in members])

        def resistance(g: Array, quantile: float = 0.5) -> Array:
            typical = np.array([np.quantile(g[..., m], quantile, axis=-1) for m in members]).T
            return 1 / np.where(typical > 0, typical, np.nan)

        series = [
            Series(
                "observed",
                "observed",
                centres,
                *(resistance(observed, q) for q in (0.5, 0.75, 0.25)),
            ),
            band("calibrated", centres, resistance(draws)),
            Series("literature", "literature", centres, resistance(literature)),
        ]
        return Panel(label, "Rc (s m⁻¹)", series, log_y=True)

    every = np.ones(len(observed), bool)
    open_stomata = np.isin(np.arange(len(observed)), surface.stomata.rows)
    hour, month = hour_of_day(rows), month_of_year(rows)
    figures: list[Figure | Table] = [
        Figure(
            "Canopy resistance against the weather",
            f"Dry daytime rows. {_MEDIANS}",
            [
                panel("PAR (W m⁻²)", surface.par, open_stomata),
                panel("VPD (kPa)", surface.vpd / 1000, open_stomata),
                panel("air temperature (°C)", surface.ta, open_stomata),
            ],
        ),
        Figure(
            "Canopy resistance by hour and by month",
            _MEDIANS,
            [
                panel("local standard time (h)", hour, every, hour.astype(int)),
                panel("month (1 to 12)", month.astype(float), every, month),
            ],
        ),
        _scores(model, paths, fitted, surface, response, observed),
    ]
    return [
        *figures,
        _closure(rows, surface) if surface.evaporation else _paths(model, fitted, surface),
    ]


def _observed_conductance(surface: Surface, response: Array) -> Array:
    """1/Rc (m s⁻¹); NaN where the flux exceeds what the air alone can carry."""
    if surface.evaporation:
        return canopy.conductance_from_latent_heat(response, *surface.evaporation)
    spare = 1 - response / 100 * surface.air
    return response / 100 / np.where(spare > 0, spare, np.nan)


def _scores(
    model: Model, paths: Paths, fitted: Fitted, surface: Surface, response: Array, observed: Array
) -> Table:
    (described,) = model.responses()
    beyond = int(np.isnan(observed).sum())
    # Where the flux is nearly all that the air can carry, the conductance runs off to infinity.
    size = np.abs(observed)
    runaway = size > np.nanquantile(size, 0.975)
    observed = np.where(runaway, np.nan, observed)
    records = []
    for label, values in (("literature", fitted.literature), ("calibrated", fitted.applied)):
        miss = sum(paths(values, surface)) - observed
        error = model.expected(values, surface)[0] - response
        records.append(
            {
                "constants": label,
                f"RMSE of {described.name} ({described.unit})": np.sqrt(np.mean(error**2)),
                "relative variance of the error in 1/Rc (%)": 100
                * np.nanmean(miss**2)
                / np.nanvar(observed),
            }
        )
    caption = (
        "The relative variance is the mean square error of the conductance over the variance of "
        "the observed one. Duyzer and Weststrate had 200 % with literature values and 78 % fitted. "
        f"It leaves out the 2.5 % of rows with the largest conductance ({int(runaway.sum())})"
    )
    caption += f", and the rows whose flux no Rc can give ({beyond})." if beyond else "."
    return Table("The canopy's own scores", caption, records)


def _paths(model: Model, fitted: Fitted, surface: Surface) -> Table:
    flux = model.flux(fitted.draws, fitted.rows, model.expected(fitted.draws, surface))
    records: list[dict[str, Any]] = []
    for name, share in model.flux_shares(fitted.draws, fitted.rows).items():
        percent = 100 * (share * flux).sum(axis=-1) / flux.sum(axis=-1)
        low, median, high = np.quantile(percent, [INTERVAL[0], 0.5, INTERVAL[1]])
        records.append(
            {"path": name, "share of the flux (%)": median, "low (%)": low, "high (%)": high}
        )
    caption = (
        "Over the rows used, with 90 % intervals. Wet leaves count as cuticle. The split between "
        "cuticle and soil rests on the soil's resistance, which is held unless the study frees it."
    )
    return Table("Where the flux goes", caption, records)


def _closure(rows: dict[str, Array], surface: Surface) -> Table:
    closure = (rows["H"] + rows["LE"]).sum() / surface.evaporation[0].sum()
    caption = (
        "A gap in the energy balance goes into Rc: these constants give the measured LE, not the "
        "true one."
    )
    return Table(
        "Energy balance", caption, [{"(H + LE) / (NETRAD − G)": closure, "rows": len(rows["H"])}]
    )
