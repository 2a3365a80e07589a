"""What a paper should say of a big leaf as it was set up."""

from fitflux.models.big_leaf.exchange import Exchange
from fitflux.models.big_leaf.options import BigLeafOptions
from fitflux.models.references import FUNCTION_SOURCES, JARVIS, MONTEITH, Reference, cited

_AIR = {
    "wind": "The aerodynamic resistance was the wind speed over u*².",
    "neutral": "The aerodynamic resistance was that of neutral air.",
    "typical": "The aerodynamic and quasi-laminar resistances were held at a typical value.",
}


def methods_text(
    options: BigLeafOptions, exchange: Exchange, land_cover: str | None
) -> tuple[str, list[Reference]]:
    scheme, functions = exchange.scheme, FUNCTION_SOURCES[options.functions]
    sources = [scheme.source]
    if exchange.gas is None:
        fitted = f"the latent heat flux, through the Penman–Monteith equation ({MONTEITH})"
        sources.append(MONTEITH)
    else:
        both_ways = "the flux, which a compensation point lets go both ways"
        fitted = both_ways if exchange.both_ways else "the deposition velocity"
    cover = f" for {land_cover.replace('_', ' ')}" if land_cover else ""
    sentences = [
        f"The big-leaf resistance model, with {scheme.title} ({scheme.source}){cover}, was fitted "
        f"to {fitted}."
    ]
    if options.measured_stomata and options.conductance not in (None, "LE"):
        sentences.append(f"Stomatal conductance was taken from the data ({options.conductance}).")
    elif options.measured_stomata:
        sentences.append(
            "Stomatal conductance was inferred from the latent heat flux, by inverting the "
            f"Penman–Monteith equation ({MONTEITH})."
        )
        sources.append(MONTEITH)
    else:
        sentences.append(f"Stomatal conductance was a product of responses ({JARVIS}).")
        sources.append(JARVIS)
    if options.season:
        sentences.append("The model included a leaf season.")
    if options.soil_water:
        water = "measured soil water" if options.water_source == "SWC" else "a rain-fed bucket"
        sentences.append(f"Water stress followed {water}.")
    if options.aerodynamics in _AIR:
        sentences.append(_AIR[options.aerodynamics])
    else:
        sentences.append(f"The aerodynamic resistance allowed for stability ({cited(*functions)}).")
        sources += functions
    return " ".join(sentences), sources
