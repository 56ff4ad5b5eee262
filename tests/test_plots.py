"""The figures of a fit."""

import matplotlib.pyplot as plt
import pytest

import srlib
from srlib.plots import plot_diagnostics, plot_fit


def test_diagnostics_mark_excluded_years_and_keep_names_plain(skeena):
    settings, name = dict(plt.rcParams), r"$\notacommand$"
    axes = plot_diagnostics(srlib.fit_curve(skeena, exclude=[1951]), title=name, units=name)
    axes[0, 0].figure.canvas.draw()  # would raise if the name were read as a formula
    assert [[text.get_text() for text in ax.texts] for ax in axes.flat] == [["1951"]] * 3 + [[]]
    assert dict(plt.rcParams) == settings
    plt.close("all")


@pytest.mark.parametrize(
    "estimator",
    [
        srlib.fit_curve,
        srlib.fit_both_sides,
        lambda *a, **k: srlib.fit_spawner_error(*a, cv=0.1, **k),
    ],
)
def test_any_fit_is_drawn_with_its_reference_points(skeena, estimator):
    fit = estimator(skeena, exclude=[1951])
    lines = {line.get_label(): line for line in plot_fit(fit, reference_points=True).lines}
    x, y = lines["median, ricker"].get_data()
    assert y == pytest.approx(fit.predict(x)) and "replacement" in lines
    assert lines["S_MSY, median"].get_xdata()[0] == fit.reference_points()["s_msy"]
    labels = plot_fit(
        fit, reference_points=fit.reference_points("mean")
    ).get_legend_handles_labels()
    assert "S_MSY, mean" in labels[1]
    assert plot_diagnostics(fit)[0, 1].lines[0].get_ydata().tolist() == fit.residuals.tolist()
    plt.close("all")


def test_reference_points_of_another_kind_are_refused(skeena):
    with pytest.raises(srlib.DataError, match="must be True, False, or"):
        plot_fit(srlib.fit_curve(skeena), reference_points="mean")
