from .counting import many_observers as many_observers
from .counting import smeared_poisson as smeared_poisson
from .frequentist import frequentist_level as frequentist_level
from .given_weights import limit_with_weights as limit_with_weights
from .grivaz import grivaz_le_diberder as grivaz_le_diberder
from .peaks import Peak as Peak
from .reduction import reduce_variables as reduce_variables
