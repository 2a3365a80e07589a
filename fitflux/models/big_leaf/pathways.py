"""Where the flux goes: through the stomata, onto the cuticles, or down to the ground."""

import numpy as np

from fitflux.arrays import Array
from fitflux.models.base import Model
from fitflux.models.big_leaf.exchange import Exchange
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
    bin_means,
    binned_band,
    quantile_bins,
)
from fitflux.tower.rows import hour_of_day


def daily_cycle(model: Model, exchange: Exchange, fitted: Fitted, surface: Surface) -> Figure:
    """Means, since those of the paths add up to the whole's."""
    hour = hour_of_day(fitted.rows).astype(int)
    hours = np.flatnonzero(np.bincount(hour) >= FEWEST_IN_A_BIN)
    members = hour[:, None] == hours
    counts, x = members.sum(axis=0), hours + 0.5

    def means(values: Array) -> Array:
        return np.asarray(values @ members / counts)

    (observed,), (described,) = model.observed(fitted.rows), model.responses()
    mean = means(observed)
    reach = 1.645 * np.sqrt(np.maximum(means(observed**2) - mean**2, 0.0) / (counts - 1))
    modelled = exchange.response(fitted.draws, surface)
    series = [
        Series("measured", "observed", x, mean, mean - reach, mean + reach),
        band("calibrated", x, means(modelled)),
    ]
    caption = "Means over the rows used, with 90 % intervals."
    if exchange.gas:
        for name, share in exchange.shares(fitted.draws, surface).items():
            path = band(name, x, means(share * modelled))
            series.append(Series(name, "other", x, path.y, path.low, path.high))
        caption += " The three paths add up to the calibrated line."
    label = f"{described.name} ({described.unit})"
    title = "The mean daily cycle" + (", by pathway" if exchange.gas else "")
    return Figure(title, caption, [Panel("local standard time (h)", label, series)])


def against_concentration(model: Model, fitted: Fitted, surface: Surface) -> Figure:
    level, flux = fitted.rows[model.scalar.concentration], fitted.rows[model.flux_column]
    bins = quantile_bins(level)
    series = [
        bin_means("measured", level, flux, bins),
        binned_band("calibrated", level, model.expected(fitted.draws, surface)[0], bins),
    ]
    x_label = f"{model.scalar.label} ({model.scalar.concentration_unit})"
    return Figure(
        "The flux against the concentration",
        "Upward is positive. The flux changes sign at the canopy's compensation point.",
        [Panel(x_label, f"{model.flux_column} ({model.flux_unit})", series)],
    )


def shares_table(model: Model, exchange: Exchange, fitted: Fitted, surface: Surface) -> Table:
    flux = model.flux(fitted.draws, fitted.rows, [exchange.response(fitted.draws, surface)])
    sums = {
        name: (share * flux).sum(axis=-1)
        for name, share in exchange.shares(fitted.draws, surface).items()
    }
    # A net flux near zero would make any share of it huge.
    gross = sum(map(np.abs, sums.values()))
    whole = gross if exchange.both_ways else flux.sum(axis=-1)
    records = []
    for name, total in sums.items():
        low, median, high = np.quantile(100 * total / whole, [INTERVAL[0], 0.5, INTERVAL[1]])
        records.append(
            {"path": name, "share of the flux (%)": median, "low (%)": low, "high (%)": high}
        )
    caption = "Over the rows used, with 90 % intervals. Wet leaves count as cuticle."
    if exchange.both_ways:
        caption += " Shares are of the paths' sizes added up, and positive for emission."
    if exchange.options.measured_stomata:
        caption += " The intervals take the measured stomatal conductance to be free of bias."
    caption += (
        " One flux above the canopy hardly tells cuticle from soil: their split rests on the "
        "scheme, and on the soil's constants, whether held or fitted."
    )
    return Table("Where the flux goes", caption, records)
