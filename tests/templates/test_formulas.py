"""Formulas against the values of ROOT's TFormula at x = 1.7."""

import pytest

from fraccount import InputError
from fraccount.model.expression import parameter
from fraccount.templates.formulas import formula, root_formula

BY_ROOT = [
    ("TMath::Gaus(x,1,2)", 0.940588063),
    ("TMath::Gaus(x,1,2,true)", 0.187620173),
    ("TMath::Landau(x,1,2)", 0.170329492),
    ("TMath::Landau(x,1,2,true)", 0.0851647459),
    ("TMath::BreitWigner(x,1,2)", 0.213630796),
    ("TMath::Voigt(x,1,2,5)", 0.111680582),
    ("TMath::Freq(x)*TMath::LnGamma(x)", -0.091537983),
    ("(x>1&&x<2)*TMath::Erf(x)+x^-2", 1.32981122),
    ("-x^2+TMath::Sign(3.,-x)+TMath::Log10(x)", -5.65955108),
]


@pytest.mark.parametrize(("text", "value"), BY_ROOT)
def test_values(text, value):
    assert root_formula(text, ["x"], [parameter("a")], "f").value({"a": 1.7}) == pytest.approx(value, rel=2e-6)


def test_whole_numbers_are_divided_in_our_formulas_and_refused_in_those_of_root():
    assert formula("1 / 2", {}, "f").value() == 0.5
    with pytest.raises(InputError, match="remainder"):
        root_formula("1/2*@0", ["x"], [1.0], "f")
