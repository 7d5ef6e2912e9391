"""The parameters of a fit: their pulls and correlations, and the goodness of fit."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import gammaln, xlogy

from fraccount.errors import InputError
from fraccount.plots.canvas import legend_above, own_axes, set_height
from fraccount.plots.impacts import draw_pulls
from fraccount.plots.text import axis_title, name_or_title
from fraccount.results.fit import GOF_TITLES, Fit
from fraccount.results.fit_tables import description, parameter_title

PULLS_PER_PAGE = 40
_BLUE = "#3f90da"


def pulls(result: Fit, *, ax: Axes | None = None, most: int = PULLS_PER_PAGE, page: int | None = None) -> Axes:
    """Draw each parameter's pull and fitted error, in units of its auxiliary measurement's error.

    Parameters
    ----------
    result
        What `fraccount.fit` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    most
        The number of rows. Of more parameters, those are shown that the fit moved or narrowed most.
    page
        Counted from 1: show that page of all parameters, `most` to a page. Free parameters come first, as numbers,
        and those of single bins last.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("lumi", lognormal=1.1)])
    >>> fraccount.plot.pulls(fraccount.fit(model), page=1).get_yticklabels()[0].get_text()
    'lumi'
    """
    parameters = result.parameters
    of_bins = {one.name for one in result.model.parameters if one.source != one.name}
    names = sorted(parameters, key=lambda name: (name in of_bins, parameters[name].pull is not None))
    pages = max(math.ceil(len(names) / most), 1)
    if page is None:
        changes = {
            name: math.inf if one.pull is None else abs(one.pull) + 2 * abs(1 - (one.constraint or 0))
            for name, one in parameters.items()
        }
        chosen = set(sorted(changes, key=lambda name: -changes[name])[:most])
        names, part = [name for name in names if name in chosen], f"{most} of {len(names)}"
    elif page in range(1, pages + 1):
        names, part = names[(page - 1) * most : page * most], f"page {page} of {pages}"
    else:
        raise InputError(f"page cannot be {page!r}; give one from 1 to {pages}")
    ax = own_axes(ax)
    set_height(ax, 0.15 + 0.035 * max(len(names), 4))
    draw_pulls(ax, [parameters[name] for name in names])
    ax.axvline(0, color="black", linewidth=1, zorder=1)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.set_yticks(range(len(names)), [name_or_title(parameter_title(result, name), 80) for name in names], size="small")
    ax.tick_params(axis="y", which="both", left=False, right=False)
    title = f"{description(result)}; {part}" if pages > 1 else description(result) if names else "No parameters"
    ax.set_title(axis_title(title), loc="right", size="medium")
    return ax


def correlation(result: Fit, *, ax: Axes | None = None, most: int = 20) -> Axes:
    """Draw the correlation matrix of the parameters of interest and of those that are most strongly correlated.

    Parameters
    ----------
    result
        What `fraccount.fit` returned.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.
    most
        The number of rows.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[9.0, 4.0], data=[8, 6])
    >>> model = fraccount.Model([channel], [fraccount.Systematic("lumi", lognormal=1.1)])
    >>> fraccount.plot.correlation(fraccount.fit(model)).images[0].get_size()
    (2, 2)
    """
    ax = own_axes(ax)
    strongest = np.abs(np.nan_to_num(result.correlation) - np.eye(len(result.order))).max(axis=0, initial=0)
    strongest += [name in result.poi for name in result.order]
    chosen = np.sort(np.argsort(-strongest, kind="stable")[:most])
    matrix = result.correlation[np.ix_(chosen, chosen)]
    names = [name_or_title(parameter_title(result, result.order[k]), 64) for k in chosen]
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


def goodness_of_fit(result: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the statistic of the goodness of fit, on the distribution that gives its p-value.

    Parameters
    ----------
    result
        What `fraccount.fit` returned. It must have a `gof_p_value`.
    ax
        The axes to draw on. Without them, a new pyplot figure is made.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import fraccount
    >>> channel = fraccount.Channel("sr", signal=[1.0, 3.0], background=[90.0, 40.0], data=[80, 46])
    >>> fraccount.plot.goodness_of_fit(fraccount.fit(fraccount.Model([channel]))).get_ylabel()
    'Probability density'
    """
    if result.gof_p_value is None or result.gof_statistic is None:
        raise InputError("the fit has no data or no degrees of freedom, and so no goodness of fit to draw")
    ax = own_axes(ax)
    dof = result.gof_dof or 1
    reach = 5 * np.sqrt(2 * dof)
    seen = min(result.gof_statistic, dof + 4 * reach)
    entries: list[tuple[Any, str]]
    if (toys := result.gof_toys) is None:
        edges = np.linspace(min(max(dof - reach, 0), seen), max(dof + reach, 1.05 * seen), 400)
        x = (edges[1:] + edges[:-1]) / 2
        density = np.exp(xlogy(dof / 2 - 1, x / 2) - x / 2 - gammaln(dof / 2)) / 2
        entries = [(ax.plot(x, density, color=_BLUE)[0], f"Chi-square, {dof} d.o.f.")]
        peak = min(float(density.max()), 0.6)
    else:
        finite = toys[np.isfinite(toys)]
        seen = min(result.gof_statistic, 3 * float(finite.max()))
        edges = np.linspace(min(finite.min(), seen), max(np.quantile(finite, 0.999), 1.05 * seen, 1e-3), 41)
        density = np.histogram(finite, edges)[0] / (len(toys) * np.diff(edges))
        entries = [(ax.stairs(density, edges, color=_BLUE, linewidth=2), f"{len(toys)} toys")]
        peak = float(density.max())
    tail = ax.stairs(density, np.maximum(edges, seen), fill=True, color=_BLUE, alpha=0.3, linewidth=0)
    line = ax.vlines(seen, 0, peak, color="black", linewidth=2)
    saturated = "\N{MINUS SIGN}2 ln (L / saturated L)"
    ax.set(
        xlabel=saturated if result.gof_test == "saturated" else f"{GOF_TITLES[result.gof_test]} statistic",
        ylabel="Probability density",
    )
    others = [(line, f"Data: {result.gof_statistic:.4g}"), (tail, f"p = {result.gof_p_value:.3g}")]
    legend_above(ax, [*entries, *others], 0.0, peak, title=axis_title(description(result)))
    return ax
