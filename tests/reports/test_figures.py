import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from rorqual import reports
from rorqual.assessments import InputError
from rorqual.experiments import fit, run
from rorqual.reports.common.printing import DPI, Lettering, lay_out
from rorqual.reports.study.biases import with_biases
from rorqual.reports.study.figures.bias import plot_verdicts

from ..helpers import THREADS, write_assessment, write_study


def boxes_of(figure):
    """Every text of a printed figure, with its extent."""
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.findobj(Text))]
    for axes in figure.axes:
        texts += [axes._left_title, axes.title, *axes.texts]
        texts += [text for lettering in axes.findobj(Lettering) for text in lettering.texts]
        for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_visible()):
            ticks = axis._update_ticks()
            texts += [
                axis.label,
                *(label for tick in ticks for label in (tick.label1, tick.label2)),
            ]
    renderer = figure.canvas.get_renderer()
    return [
        (t.get_text(), t.get_window_extent(renderer).padded(-0.5))
        for t in texts
        if t.get_visible() and t.get_text() and t.get_rotation() % 90 == 0
    ]


def faults(figure):
    """Texts that meet, or that leave the page."""
    lay_out(figure)
    figure.draw_without_rendering()
    boxes, page = boxes_of(figure), figure.bbox
    cut = [a for a, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))]
    return cut + [
        (a, b) for i, (a, one) in enumerate(boxes) for b, other in boxes[:i] if one.overlaps(other)
    ]


@pytest.mark.slow
def test_no_text_overlaps_in_any_figure(sabbatical):
    long = "a rather long name for an operating model"
    changes = {
        "opmodels": {"process_error": None, "gamma_120": {}, long: {"extends": "feeding_density"}},
        "estimators.a_second_estimator": {"_target_": "mine.Quick"},
    }
    results = run(write_study(changes), cluster=THREADS)
    of_study = "bias errors heat_map trajectories error_by_year zipper ranks longitudes"
    plots = dict.fromkeys(of_study.split(), results)
    plots |= dict.fromkeys(["stocks", "grounds", "series", "recaptures", "priors"], sabbatical)
    figures = {name: getattr(reports, f"plot_{name}")(given) for name, given in plots.items()}
    figures["verdicts"] = plot_verdicts(with_biases(results))
    assert {name: found for name, figure in figures.items() if (found := faults(figure))} == {}


def test_printed_ticks_are_those_that_matplotlib_draws(study):
    ours, theirs = (reports.plot_errors(study.isel(stock=[0])) for _ in range(2))
    lay_out(ours)
    theirs.set(canvas=FigureCanvasAgg(theirs), dpi=DPI, layout_engine="none")
    for own, other in zip(ours.axes, theirs.axes, strict=True):
        other.set_position(own.get_position())
    for figure in (ours, theirs):
        figure.draw_without_rendering()
    shown, expected = (sorted((t, *b.min) for t, b in boxes_of(f)) for f in (ours, theirs))
    assert len(shown) > 15
    assert [row[0] for row in shown] == [row[0] for row in expected]
    np.testing.assert_allclose([r[1:] for r in shown], [r[1:] for r in expected], atol=3)


def test_no_estimator_hides_another_and_each_has_its_own_years(rivals):
    rivals["trajectory"].values[:, 1] = rivals["trajectory"].values[:, 0]
    results = rivals.isel(opmodel=[0], stock=[0])

    def marked():
        (panel,) = reports.plot_trajectories(results).axes
        return [set(line.get_xdata()) for line in panel.lines if line.get_marker() in ("o", "s")]

    first, second = marked()
    assert first
    assert second
    assert not first & second
    some = results["year"].isin([1950, 1999]) | (results["estimator"] == "quick")
    results["trajectory"] = results["trajectory"].where(some)
    assert marked() == [first, {1950, 1999}]


def test_the_lowest_abundance_and_the_lowest_depletion_have_their_own_panels():
    rows = {"case": ["a", "b"], "stock": "D", "quantity": ["N_min", "depletion_min"]}
    table = pd.DataFrame(rows | {"relative_difference": [0.01, 0.02]}).rename_axis("entry")
    panels = reports.plot_published(table.add_prefix("entry_").to_xarray()).axes
    shown = {panel.get_title("left"): list(panel.lines[0].get_xdata()) for panel in panels}
    assert shown == {"lowest N": [1], "lowest N/K": [2]}


def test_shocks_are_drawn_as_percentages(sabbatical):
    tree = fit(write_assessment({"process_error.sd": 0.02}), changes={"sampler.ess": 100})
    (panel,) = reports.plot_shocks(tree).axes
    factors = np.exp(tree["trajectories"]["shocks"].values[:, :-1, 0])
    np.testing.assert_allclose(
        panel.lines[0].get_ydata(), 100 * np.median(factors - 1, 0), atol=0.01
    )
    with pytest.raises(InputError, match="process_error"):
        reports.plot_shocks(sabbatical)
