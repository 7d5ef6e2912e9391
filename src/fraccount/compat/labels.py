"""What ran, in words: another tool's output has no place to say it."""

from fraccount.options import Options
from fraccount.version import __version__

_CALCULATORS = {
    "fold": "the fold in place of toys",
    "gaussian": "the Gaussian approximation of the fold",
    "asymptotic": "the asymptotic formulas",
}
_ERRORS = {"profile": "fitted", "marginal": "averaged over", "none": "fixed"}


def what_ran(options: Options, error: float) -> str:
    """One line for standard error."""
    calculator = _CALCULATORS.get(options.calculator, f"{options.toys} toys")
    if options.calculator == "fold" and options.systematics == "profile":
        calculator = "the fold, corrected by fitted toys"
    return (
        f"fraccount {__version__} ran {calculator} (--calculator {options.calculator}), with the nuisance parameters "
        f"{_ERRORS[options.systematics]}; relative numerical error {error:.1g}"
    )
