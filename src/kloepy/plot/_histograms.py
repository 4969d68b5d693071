"""Histograms in one style."""

from typing import TYPE_CHECKING

import hist
import mplhep
import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def compare_shapes(
    axes: "Axes", ours: np.ndarray, theirs: np.ndarray, source: str, edges: np.ndarray, label: str
) -> None:
    """Draw a reference as points, and kloepy as a line scaled to the same number of entries."""
    made, other = (hist.Hist.new.Variable(edges).Double().fill(values) for values in (ours, theirs))
    mplhep.histplot(
        made * len(theirs) / len(ours), ax=axes, yerr=False, flow="none", label="kloepy"
    )
    mplhep.histplot(other, ax=axes, histtype="errorbar", color="black", flow="none", label=source)
    axes.set(xlabel=label, ylabel="entries", ylim=(0, None))
    axes.legend()
