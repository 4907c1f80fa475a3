"""Figures, tables and the HTML report, made from saved results alone."""

from .calibration_figures import plot_ranks, plot_zipper
from .comparison_figures import plot_comparison, plot_published
from .error_figures import plot_bias, plot_errors
from .fit_figures import plot_grounds, plot_priors, plot_recaptures, plot_series, plot_stocks
from .heat_map import plot_heat_map
from .history_figures import plot_error_by_year, plot_longitudes, plot_trajectories
from .page import write_report
from .sweep_figure import plot_sweep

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
