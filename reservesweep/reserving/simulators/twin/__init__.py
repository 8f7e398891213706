"""Portfolios like the user's, each with a true future, made from the observed claims alone."""

from reservesweep.reserving.simulators.twin.profile import SIZE_LEVELS, profile_of
from reservesweep.reserving.simulators.twin.simulator import TWIN, original_of

__all__ = ["SIZE_LEVELS", "TWIN", "original_of", "profile_of"]
