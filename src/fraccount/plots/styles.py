"""The plot styles: an experiment's fonts, ticks and colours from mplhep, at sizes that suit a slide.

This module imports nothing slow, so that the command line can list the names.
"""

from typing import Any, Literal, get_args

from fraccount.errors import InputError, nearest

Style = Literal["plain", "ATLAS", "CMS", "LHCb", "ALICE", "DUNE"]
_SHEETS = {"plain": "CMS", "ATLAS": "ATLAS", "CMS": "CMS", "LHCb": "LHCb2", "ALICE": "ALICE", "DUNE": "DUNE"}
STYLES: tuple[Style, ...] = get_args(Style)
COLOURS = ("#3f90da", "#ffa90e", "#94a4a2", "#832db6", "#92dadd", "#a96b59", "#b9ac70", "#e76300", "#717581")
SIGNAL_COLOUR = "#bd1f01"
_TAKEN = ("font.family", "font.s", "mathtext.", "axes.prop_cycle", "xaxis.", "yaxis.", "xtick.", "ytick.", "errorbar.")
_SIZES = {
    "figure.figsize": (8.0, 6.0),
    "font.size": 15,
    "axes.labelsize": 17,
    "axes.titlesize": 16,
    "axes.linewidth": 1.2,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.use_mathtext": True,
    "legend.fontsize": 14,
    "legend.frameon": False,
    "lines.linewidth": 2.0,
    "mathtext.default": "regular",
    **{
        f"{axis}tick.{key}": size
        for axis in "xy"
        for key, size in {
            "labelsize": 14,
            "major.size": 8,
            "minor.size": 4,
            "major.width": 1.0,
            "minor.width": 0.8,
            "major.pad": 5,
            "minor.pad": 5,
        }.items()
    },
}


def style_name(style: object) -> Style:
    """The style's own spelling; "plain" for None."""
    known = {name.casefold(): name for name in STYLES}
    if (name := known.get(str("plain" if style is None else style).casefold())) is None:
        raise InputError(f"option style cannot be {style!r}; {nearest(str(style), STYLES)}")
    return name


def style_sheet(style: str | None) -> dict[str, Any]:
    """The fonts, ticks and colours with which the command line draws, for `matplotlib.style.context`.

    Parameters
    ----------
    style
        "plain", "ATLAS", "CMS", "LHCb", "ALICE" or "DUNE". None is "plain".

    Returns
    -------
    dict
        The rcParams. Nothing is changed until they are used.

    Examples
    --------
    >>> import fraccount
    >>> fraccount.plot.style_sheet("ATLAS")["legend.frameon"]
    False
    """
    import mplhep
    from matplotlib.rcsetup import cycler

    name = style_name(style)
    sheet = {key: value for key, value in getattr(mplhep.style, _SHEETS[name]).items() if key.startswith(_TAKEN)}
    # mplhep brings each sheet's first font. DejaVu, which comes with matplotlib, has the letters that it lacks.
    sheet["font.family"] = [sheet[f"font.{sheet['font.family']}"][0], "DejaVu Sans"]
    if name in ("plain", "CMS"):
        sheet["axes.prop_cycle"] = cycler(color=COLOURS)
    return {**sheet, **_SIZES}
