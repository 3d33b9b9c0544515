import numpy as np
import pytest

import ident
from tests.report.published import NAME


def test_the_reports_plots_are_matplotlib_figures(published):
    result = published[0]
    figures = [ident.plot_prediction(result.predictions[NAME][1]), ident.plot_curves(result.sets[NAME])]
    figures.append(ident.plot_starts(result.convergence))
    assert [len(figure.axes) for figure in figures] == [2, 2, 1]
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in figures)
    assert figures[1].axes[1].lines[2].get_ydata()[100] == pytest.approx(50 + 20 * (1 - np.exp(-100 / 30)), rel=0.02)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "&lt;b&gt;" in result.sets[NAME]._repr_html_()
    assert list(result.summary().split) == ["train"] * 3 + ["validation", "test"]
