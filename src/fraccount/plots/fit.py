"""The plots of a fit: pulls, correlations, yields before and after, and the goodness of fit."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.special import gammaln, xlogy

from fraccount.arrays import Floats
from fraccount.errors import InputError, nearest
from fraccount.plots.canvas import legend_above, name_ticks, own_axes, set_height, split
from fraccount.plots.impacts import draw_pulls
from fraccount.plots.search import MOST_CHANNELS
from fraccount.plots.stack import SIGNAL_COLOUR, poisson_errors
from fraccount.plots.text import axis_title, escape
from fraccount.results.cells import axes_of, shown_edges
from fraccount.results.fit import Fit, FittedYields

_BLUE = "#3f90da"


def pulls(result: Fit, *, ax: Axes | None = None, most: int = 40) -> Axes:
    """Each parameter's pull and fitted error. Of more than `most`, those that the fit moved or narrowed most."""
    ax = own_axes(ax)
    changes = {
        name: np.inf if one.pull is None else abs(one.pull) + 2 * abs(1 - (one.constraint or 0))
        for name, one in result.parameters.items()
    }
    chosen = set(sorted(changes, key=lambda name: -changes[name])[:most])
    names = [name for name in changes if name in chosen]
    set_height(ax, 0.2 + 0.035 * max(len(names), 4))
    draw_pulls(ax, [result.parameters[name] for name in names])
    ax.axvline(0, color="black", linewidth=1)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.set_yticks(range(len(names)), [escape(name, 40) for name in names], fontsize="small")
    ax.tick_params(axis="y", which="both", left=False, right=False)
    if len(names) < len(changes) or not names:
        ax.set_title(f"{len(names)} of {len(changes)} parameters" if names else "No parameters", loc="right")
    return ax


def correlation(result: Fit, *, ax: Axes | None = None, most: int = 20) -> Axes:
    """The correlation matrix of the strength and the `most` strongly correlated parameters."""
    ax = own_axes(ax)
    strongest = np.abs(np.nan_to_num(result.correlation) - np.eye(len(result.order))).max(axis=0, initial=0)
    strongest[:1] += len(result.order) > len(result.parameters)
    chosen = np.sort(np.argsort(-strongest, kind="stable")[:most])
    matrix, names = result.correlation[np.ix_(chosen, chosen)], [escape(result.order[k], 28) for k in chosen]
    set_height(ax, 0.85)
    image = ax.imshow(matrix if chosen.size else [[np.nan]], vmin=-1, vmax=1, cmap="RdBu_r")
    ax.figure.colorbar(image, ax=ax, label="Correlation", fraction=0.046, pad=0.03)
    size = "x-small" if len(names) > 8 else "small"
    ax.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor", fontsize=size)
    ax.set_yticks(range(len(names)), names, fontsize=size)
    ax.tick_params(which="both", length=0)
    for row, column in np.argwhere((np.abs(matrix) >= 0.1) & ~np.eye(len(names), dtype=bool)):
        colour, points = "white" if abs(matrix[row, column]) > 0.6 else "black", min(13, 125 / len(names))
        ax.text(column, row, f"{matrix[row, column]:.2f}", ha="center", va="center", color=colour, size=points)
    if len(names) < len(result.order):
        ax.set_title(f"{len(names)} of {len(result.order)} parameters", loc="right")
    return ax


def fitted_yields(result: Fit, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The data beside the prediction before and after the fit: in one channel's bins, or in total for each channel."""
    ax = own_axes(ax)
    if name is None:
        every = list(result.yields.values())
        totals = np.array([[*(rows.sum() for rows in _columns(one)[:-1]), one.after.error] for one in every]).T
        lowest = _draw_yields(ax, np.arange(len(every) + 1, dtype=np.float64) - 0.5, totals)
        if len(every) <= 50:
            name_ticks(lowest, range(len(every)), [escape(channel, 32) for channel in result.yields])
        return ax
    if name not in result.yields:
        raise InputError(f"the model has no channel {name!r}; {nearest(name, result.yields)}")
    shown = result.yields[name]
    axis = axes_of(shown.binning)[0]
    edges = shown_edges(shown.binning, axis) if shown.edges is None else shown.edges
    lowest = _draw_yields(ax, edges, _columns(shown))
    lowest.set_xlabel(axis_title(axis.label))
    if not shown.binning.axes:
        lowest.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if axis.categories and len(axis.categories) <= 50:
        name_ticks(lowest, list((edges[1:] + edges[:-1]) / 2), [escape(label, 32) for label in axis.categories])
    ax.set_title(escape(name, 60), loc="right")
    return ax


def goodness_of_fit(result: Fit, *, ax: Axes | None = None) -> Axes:
    """The statistic against the saturated model, on the chi-square law that gives its p-value."""
    if not result.gof_dof or result.gof_statistic is None:
        raise InputError("the fit has no data or no degrees of freedom, and so no goodness of fit to draw")
    ax = own_axes(ax)
    dof, reach = result.gof_dof, 5 * np.sqrt(2 * result.gof_dof)
    seen = min(result.gof_statistic, dof + 4 * reach)
    x = np.linspace(min(max(dof - reach, 0), seen), max(dof + reach, 1.05 * seen), 400)[1:]
    density = np.exp(xlogy(dof / 2 - 1, x / 2) - x / 2 - gammaln(dof / 2)) / 2
    ax.plot(x, density, color=_BLUE, label=f"Chi-square, {dof} d.o.f.")
    ax.fill_between(x, density, where=x >= seen, color=_BLUE, alpha=0.3, label=f"p = {result.gof_p_value:.3g}")
    ax.axvline(seen, ymax=0.7, color="black", label=f"Data: {result.gof_statistic:.4g}")
    ax.set(xlabel="\N{MINUS SIGN}2 ln (L / saturated L)", ylabel="Probability density")
    ax.set_ylim(0, 1.4 * min(float(density.max()), 0.6))
    ax.legend(frameon=False, loc="upper right")
    return ax


def figures(result: Fit) -> dict[str, Callable[..., object]]:
    """What `fraccount fit -o` draws, by the files' stems."""
    binned = [name for name, one in result.yields.items() if len(one.counts) > 1][:MOST_CHANNELS]
    return {
        "fit-pulls": partial(pulls, result),
        "fit-correlation": partial(correlation, result),
        "fit-yields": partial(fitted_yields, result),
        **{f"fit-yields-{name}": partial(fitted_yields, result, name) for name in binned},
        **({"fit-goodness": partial(goodness_of_fit, result)} if result.gof_dof else {}),
    }


def _columns(one: FittedYields) -> list[Floats]:
    """The data, the total before the fit, and the background, the signal and the total's error after it."""
    return [
        one.counts,
        one.before.signal + one.before.background,
        one.after.background,
        one.after.signal,
        one.after.errors,
    ]


def _draw_yields(ax: Axes, edges: Floats, columns: Sequence[Floats] | Floats) -> Axes:
    """Draws the yields above their ratio to the fitted total, and returns the lower panel."""
    data, before, background, signal, errors = columns
    total, centres, bars = background + signal, (edges[1:] + edges[:-1]) / 2, poisson_errors(data)
    set_height(ax, 0.8)
    _, ratio = split(ax, (3, 1))
    entries = [(ax.stairs(background, edges, fill=True, color=_BLUE, alpha=0.6, linewidth=0), "Fitted background")]
    if signal.any():
        layer = ax.stairs(total, edges, baseline=background, fill=True, color=SIGNAL_COLOUR, linewidth=0)
        entries.append((layer, "Fitted signal"))
    inverse = np.divide(1.0, total, out=np.full(len(total), np.nan), where=total > 1e-6)
    for panel, unit in ((ratio, np.nan_to_num(inverse)), (ax, np.ones(len(total)))):
        low, high = (total - errors) * unit, (total + errors) * unit
        band = panel.stairs(
            high, edges, baseline=low, fill=True, facecolor="none", edgecolor="#444444", hatch="////", linewidth=0
        )
        line = panel.stairs(
            np.where(unit, before * unit, np.nan), edges, baseline=None, color="#e76300", linestyle="--", linewidth=2
        )
        size = 5 if len(total) <= 60 else 2.5
        points = panel.errorbar(
            centres,
            np.where(unit, data * unit, np.nan),
            bars * unit,
            fmt="o",
            color="black",
            markersize=size,
        )
    entries += [(band, "Fitted error"), (line, "Before the fit")]
    peak = float(np.nanmax([total + errors, before, data + bars[1]]))
    least = float(total[total > 1e-6].min(initial=peak))
    if logarithmic := peak > 50 * least:
        ax.set_yscale("log")
    shown = [*([(points, "Data")] if not np.isnan(data).all() else []), *entries]
    legend_above(ax, shown, 0.3 * max(least, 1e-3 * min(peak, 1)) if logarithmic else 0.0, peak or 1.0)
    ax.set_ylabel("Events")
    ax.sharex(ratio)
    ax.tick_params(labelbottom=False)
    spread = np.nan_to_num([np.abs(data - total) + bars[0], np.abs(before - total), errors] * inverse).max(axis=0)
    reach = min(1.3 * float(np.quantile(spread, 0.9)), 2.0) or 0.5
    ratio.axhline(1, color="#444444", linewidth=1)
    ratio.set(xlim=(edges[0], edges[-1]), ylim=(max(1 - reach, 0), 1 + reach))
    ratio.set_ylabel("Ratio to fit", loc="center")
    return ratio
