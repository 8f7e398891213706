"""The former home of `fitted_alpha`."""

from reservesweep.reserving.simulators.split import fitted_alpha as fitted_alpha
