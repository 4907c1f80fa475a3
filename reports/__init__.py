"""Figures, tables and the HTML report, made from saved results alone."""

from .figures.bias import plot_bias, plot_errors
from .figures.calibration import plot_ranks, plot_zipper
from .figures.comparison import plot_comparison, plot_published
from .figures.fit import plot_grounds, plot_priors, plot_recaptures, plot_series, plot_stocks
from .figures.heat_map import plot_heat_map
from .figures.sweep import plot_sweep
from .figures.trajectories import plot_error_by_year, plot_longitudes, plot_trajectories
from .page import write_report

__all__ = [
    "plot_bias",
    "plot_comparison",
    "plot_error_by_year",
    "plot_errors",
    "plot_grounds",
    "plot_heat_map",
    "plot_longitudes",
    "plot_priors",
    "plot_published",
    "plot_ranks",
    "plot_recaptures",
    "plot_series",
    "plot_stocks",
    "plot_sweep",
    "plot_trajectories",
    "plot_zipper",
    "write_report",
]
