"""The big-leaf model's figures and tables."""

from dataclasses import replace

import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.big_leaf import pathways
from fitflux.models.big_leaf.exchange import Exchange
from fitflux.models.big_leaf.surface import Surface
from fitflux.models.diagnostics import (
    FEWEST_IN_A_BIN,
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
from fitflux.tower.rows import MIDDLE, hour_of_day, month_of_year

_MEDIANS = (
    "Points are medians in bins, with quartiles; the lines are the model's medians over the same "
    "rows."
)


def diagnostics(model: Model, exchange: Exchange, fitted: Fitted) -> list[Figure | Table]:
    surface, (response,) = exchange.surface(fitted.rows), model.observed(fitted.rows)
    shown: list[Figure | Table] = [pathways.daily_cycle(model, exchange, fitted, surface)]
    if exchange.both_ways:
        shown.append(pathways.against_concentration(model, fitted, surface))
    else:
        observed = _observed_conductance(surface, response)
        shown += _resistance_figures(exchange, fitted, surface, observed)
        shown.append(_scores(model, exchange, fitted, surface, response, observed))
    shown += _plant_figure(exchange, fitted, surface)
    if exchange.gas:
        return [*shown, pathways.shares_table(model, exchange, fitted, surface)]
    return [*shown, _closure(fitted.rows, surface)] if "H" in fitted.rows else shown


def _resistance_figures(
    exchange: Exchange, fitted: Fitted, surface: Surface, observed: Array
) -> list[Figure]:
    rows, weather = fitted.rows, surface.weather

    def conductance(values: Values) -> Array:
        return np.asarray(sum(exchange.conductances(values, surface)))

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

    every, dry = np.ones(len(observed), bool), weather.wet < 0.5
    open_stomata = dry & np.isin(np.arange(len(observed)), surface.stomata.rows)
    which, drivers = "Dry daytime rows", {
        "PAR (W m⁻²)": weather.par,
        "VPD (kPa)": weather.vpd / 1000,
        "air temperature (°C)": weather.ta,
    }  # fmt: skip
    if exchange.options.measured_stomata:
        which, drivers = "Dry leaves", {
            "measured stomatal conductance (cm s⁻¹)": 100 * surface.stomata.leaves[0],
            "relative humidity (%)": weather.rh,
        }  # fmt: skip
    hour, month = hour_of_day(rows), month_of_year(rows)
    return [
        Figure(
            "Canopy resistance against the weather",
            f"{which}. {_MEDIANS}",
            [panel(label, x, open_stomata) for label, x in drivers.items() if np.isfinite(x).any()],
        ),
        Figure(
            "Canopy resistance by hour and by month",
            _MEDIANS,
            [
                panel("local standard time (h)", hour, every, hour.astype(int)),
                panel("month (1 to 12)", month.astype(float), every, month),
            ],
        ),
    ]


def _plant_figure(exchange: Exchange, fitted: Fitted, surface: Surface) -> list[Figure]:
    plant, panels = exchange.plant, []
    if plant.season:
        days = np.arange(1.0, 366, 2)
        curve = band("calibrated", days, plant.green(fitted.draws, days))
        panels.append(Panel("day of the year", "share of the peak leaf area", [curve]))
    if plant.stressed:
        dates = fitted.rows[MIDDLE].astype("datetime64[D]")
        elapsed, first = np.unique((dates - dates[0]).astype(float), return_index=True)
        factor = plant.watered(fitted.draws, surface)
        curve = band("calibrated", elapsed, factor if plant.bucket else factor[..., first])
        panels.append(Panel(f"days since {dates[0]}", "factor of the soil's water", [curve]))
    caption = "What multiplies the stomatal conductance, with 90 % intervals."
    return [Figure("The season and the soil's water", caption, panels)] if panels else []


def _observed_conductance(surface: Surface, response: Array) -> Array:
    """1/Rc (m s⁻¹); NaN where the flux exceeds what the air alone can carry."""
    if surface.evaporation:
        return canopy.conductance_from_latent_heat(response, *surface.evaporation)
    spare = 1 - response / 100 * surface.air
    return response / 100 / np.where(spare > 0, spare, np.nan)


def assumed_air(exchange: Exchange, fitted: Fitted, surface: Surface) -> list[str]:
    """How much it could matter that Ra and Rb were not worked out from measured stability."""
    if not exchange.transport.assumption:
        return []
    # With a measured u* only Ra is in doubt, which is about half of the sum.
    factors = (0.5, 2.0) if exchange.transport.method == "typical" else (0.75, 1.5)
    usual = np.abs(exchange.response(fitted.applied, surface)).mean()
    changes = []
    for factor in factors:
        other = replace(surface, air=surface.air * factor)
        if terms := surface.evaporation:
            other = replace(other, evaporation=(*terms[:2], other.air, *terms[3:]))
        changes.append(100 * (np.abs(exchange.response(fitted.applied, other)).mean() / usual - 1))
    return [
        f"If Ra + Rb were {factors[0]:g} or {factors[1]:g} times what is assumed, these constants "
        f"would give a mean flux {changes[0]:+.0f} % or {changes[1]:+.0f} % off. A fit makes up "
        "for that in the canopy's resistances, and their intervals leave it out."
    ]


def _scores(
    model: Model,
    exchange: Exchange,
    fitted: Fitted,
    surface: Surface,
    response: Array,
    observed: Array,
) -> Table:
    (described,) = model.responses()
    beyond = int(np.isnan(observed).sum())
    # Where the flux is nearly all that the air can carry, the conductance runs off to infinity.
    size = np.abs(observed)
    runaway = size > np.nanquantile(size, 0.975)
    observed = np.where(runaway, np.nan, observed)
    records = []
    for label, values in (("literature", fitted.literature), ("calibrated", fitted.applied)):
        miss = sum(exchange.conductances(values, surface)) - observed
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


def _closure(rows: dict[str, Array], surface: Surface) -> Table:
    closure = (rows["H"] + rows["LE"]).sum() / surface.evaporation[0].sum()
    caption = (
        "A gap in the energy balance goes into Rc: these constants give the measured LE, not the "
        "true one."
    )
    return Table(
        "Energy balance", caption, [{"(H + LE) / (NETRAD − G)": closure, "rows": len(rows["H"])}]
    )
