"""The calculator that the options name."""

from fraccount.calculators.calculator import Calculator
from fraccount.calculators.setup import Setup


def calculator_for(setup: Setup) -> Calculator:
    """Each is imported when it is needed, since a command's start-up is much of its time."""
    if not setup.fitted:
        from fraccount.calculators.weighted.calculator import WeightedCalculator

        return WeightedCalculator(setup)
    if setup.options.calculator == "asymptotic":
        from fraccount.calculators.profile.asymptotic import AsymptoticCalculator

        return AsymptoticCalculator(setup)
    if setup.options.calculator == "toys":
        from fraccount.calculators.profile.toys import ToyCalculator

        return ToyCalculator(setup)
    if setup.options.calculator == "gaussian":
        from fraccount.calculators.profile.planar import PlanarCalculator

        return PlanarCalculator(setup)
    from fraccount.calculators.profile.fold import FoldCalculator

    return FoldCalculator(setup)
