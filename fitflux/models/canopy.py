"""A canopy's wind and leaf profiles, fitted alone to give the modified gradient method priors."""

from typing import Any

import numpy as np
from pydantic import Field

from fitflux.arrays import Array
from fitflux.errors import InputError
from fitflux.models import canopy_profiles as profiles
from fitflux.models.base import Model, Needs, Options, Response
from fitflux.models.diagnostics import Figure, Fitted, Series, Table
from fitflux.models.parameter import Parameter, Values
from fitflux.models.profile_method import Heights
from fitflux.models.references import WU, Reference
from fitflux.physics import mgm
from fitflux.tower.rows import Rows
from fitflux.tower.site import Site
from fitflux.tower.variables import level_name


class CanopyOptions(Options):
    """``wind_heights`` are levels of the tower table; ``wind_profile`` is one mean profile."""

    wind_heights: Heights = Field(default_factory=list)
    wind_profile: profiles.Profile | None = None
    leaf_profile: profiles.Profile | None = None


class Canopy(Model):
    """Each lower level's wind is predicted from that at the highest."""

    kind = "canopy"
    title = "canopy profiles"
    options_type = CanopyOptions
    predicts_flux = False
    starts = 2

    def __init__(self, site: Site, options: CanopyOptions) -> None:
        super().__init__(site, options)
        self.top = site.require("canopy_height", "a fit of canopy profiles")
        levels = options.wind_heights
        if not (levels or options.wind_profile or options.leaf_profile):
            raise InputError(
                "[model] has nothing to fit. Give wind_heights, wind_profile or leaf_profile."
            )
        if len(levels) == 1 or any(z > self.top for z in levels):
            raise InputError(
                f"[model] wind_heights needs two levels or more, none above {self.top:g} m."
            )
        self.columns = tuple(level_name("WS", z) for z in levels)
        self.x = [z / self.top for z in levels]
        self.mean_wind = options.wind_profile and profiles.inside_canopy(
            options.wind_profile, self.top, "wind_profile"
        )
        self.leaves = (
            profiles.LeafProfile(options.leaf_profile, self.top) if options.leaf_profile else None
        )

    def parameters(self) -> list[Parameter]:
        parameters = [profiles.attenuation()] if self.columns or self.mean_wind else []
        if self.mean_wind:
            most = float(self.mean_wind[1].max())
            meaning = "the mean profile's wind at the canopy top"
            parameters.append(Parameter("top_wind", most, 0.0, 5 * most, "as the profile", meaning))
        return parameters + (profiles.leaf_shape((4.0, 2.0), measured=True) if self.leaves else [])

    def needs(self) -> Needs:
        return Needs(self.columns)

    def noisy_drivers(self) -> tuple[str, ...]:
        return self.columns[-1:]

    def responses(self) -> list[Response]:
        responses = [Response(name, "m s⁻¹") for name in self.columns[:-1]]
        if self.mean_wind:
            responses.append(Response("mean wind", "as the profile", timed=False))
        return responses + ([profiles.LEAF_RESPONSE] if self.leaves else [])

    def observed(self, rows: Rows) -> list[Array]:
        observed = [rows[name] for name in self.columns[:-1]]
        if self.mean_wind:
            observed.append(self.mean_wind[1])
        return observed + ([self.leaves.observed] if self.leaves else [])

    def expected(self, values: Values, prepared: Any) -> list[Array]:
        expected = [
            mgm.in_canopy_wind(
                1 + x - self.x[-1], prepared[self.columns[-1]], values["attenuation"]
            )
            for x in self.x[:-1]
        ]
        if self.mean_wind:
            expected.append(
                mgm.in_canopy_wind(self.mean_wind[0], values["top_wind"], values["attenuation"])
            )
        return expected + ([profiles.leaf_density(values, self.leaves.x)] if self.leaves else [])

    def methods_text(self) -> tuple[str, list[Reference]]:
        wind = ["an exponential profile of the wind"] if self.columns or self.mean_wind else []
        shapes = " and ".join(wind + ["a beta profile of leaf area"] * bool(self.leaves))
        return f"The canopy was described by {shapes}, for the modified gradient method ({WU}).", [
            WU
        ]

    def notes(self, rows: Rows) -> list[str]:
        return [
            note
            for key in ("wind_profile", "leaf_profile")
            for note in profiles.left_out_note(getattr(self.options, key), self.top, key)
        ]

    def diagnostics(self, fitted: Fitted) -> list[Figure | Table]:
        panels = []
        if self.columns:
            highest = fitted.rows[self.columns[-1]]
            top = np.where(highest > 0, highest, np.nan) / mgm.in_canopy_wind(
                self.x[-1], 1.0, fitted.applied["attenuation"]
            )
            panels.append(
                profiles.wind_panel(
                    fitted,
                    profiles.wind_ratios(
                        self.x, [fitted.rows[name] / top for name in self.columns]
                    ),
                )
            )
        if self.mean_wind:
            x, wind = self.mean_wind
            panels.append(
                profiles.wind_panel(
                    fitted, Series("observed", "observed", x, wind / fitted.applied["top_wind"])
                )
            )
        if self.leaves:
            panels.append(profiles.leaf_panel(fitted, self.leaves))
        lines = [
            f'{name} = {{ prior = "normal", mean = {np.mean(x):.3g}, sd = {np.std(x):.2g} }}'
            for name, x in fitted.draws.items()
            if name != "top_wind" and np.ndim(x)
        ]
        return [
            Figure(
                "Profiles through the canopy",
                "Bands are 90 % intervals of the fitted profile.",
                panels,
            ),
            Table(
                "Priors for the modified gradient method",
                "They hold for the same canopy, season and canopy height.",
                [{"line for [parameters]": line} for line in lines],
            ),
        ]
