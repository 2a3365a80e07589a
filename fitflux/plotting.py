"""``plots`` and ``plot``, for everything that has figures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

from fitflux.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plotted:
    """What has figures names the module whose ``sections(self)`` lays them out for a page.

    That module is imported on first use: it needs Matplotlib, and it imports the class itself.
    """

    _page: ClassVar[str]

    def _plots(self) -> dict[str, Any]:
        sections = import_module(self._page).sections(self)
        return dict(import_module("fitflux.report.blocks").plots_in(sections))

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes: one for each panel, in the report's order."""
        return list(self._plots())

    def plot(self, name: str, ax: "Axes | None" = None) -> "Figure":
        """Draw one figure. Matplotlib's settings are left as they were, and pyplot is not used.

        Parameters
        ----------
        name : str
            One of `plots`.
        ax : matplotlib.axes.Axes, optional
            Axes of your own to draw into, in your own style.

        Returns
        -------
        matplotlib.figure.Figure
            That of ``ax``, or else a new one as wide as a journal's column (85 mm).
        """
        plots = self._plots()
        if name not in plots:
            raise InputError(
                f"there is no figure {name!r}.{did_you_mean(str(name), plots)} The figures are: "
                f"{', '.join(plots) or 'none'}."
            )
        return plots[name].figure(ax)  # type: ignore[no-any-return]
