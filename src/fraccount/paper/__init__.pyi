from .counting import many_observers as many_observers
from .counting import smeared_poisson as smeared_poisson
from .peaks import Peak as Peak
from .reduction import reduce_variables as reduce_variables
