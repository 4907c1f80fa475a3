"""Figures, tables and the HTML report, made from saved results alone."""

from typing import TYPE_CHECKING

from ..core.lazy import on_demand

if TYPE_CHECKING:
    from .figures.bias import plot_bias, plot_errors
    from .figures.calibration import plot_ranks, plot_zipper
    from .figures.closed_loop import plot_intervals, plot_managed, plot_trade_off
    from .figures.comparison import plot_comparison, plot_published
    from .figures.fit import (
        plot_grounds,
        plot_priors,
        plot_recaptures,
        plot_series,
        plot_shocks,
        plot_stocks,
    )
    from .figures.heat_map import plot_heat_map
    from .figures.sweep import plot_sweep
    from .figures.trajectories import plot_error_by_year, plot_longitudes, plot_trajectories
    from .page import write_report
else:  # so that a command pays only for the imports that it needs
    __getattr__ = on_demand(
        __name__,
        {
            ".figures.bias": "plot_bias plot_errors",
            ".figures.calibration": "plot_ranks plot_zipper",
            ".figures.closed_loop": "plot_intervals plot_managed plot_trade_off",
            ".figures.comparison": "plot_comparison plot_published",
            ".figures.fit": "plot_grounds plot_priors plot_recaptures plot_series plot_shocks "
            "plot_stocks",
            ".figures.heat_map": "plot_heat_map",
            ".figures.sweep": "plot_sweep",
            ".figures.trajectories": "plot_error_by_year plot_longitudes plot_trajectories",
            ".page": "write_report",
        },
    )

__all__ = [
    "plot_bias",
    "plot_comparison",
    "plot_error_by_year",
    "plot_errors",
    "plot_grounds",
    "plot_heat_map",
    "plot_intervals",
    "plot_longitudes",
    "plot_managed",
    "plot_priors",
    "plot_published",
    "plot_ranks",
    "plot_recaptures",
    "plot_series",
    "plot_shocks",
    "plot_stocks",
    "plot_sweep",
    "plot_trade_off",
    "plot_trajectories",
    "plot_zipper",
    "write_report",
]


def __dir__() -> list[str]:
    return __all__
