"""Outside packages that our results are held to, where a plain import will not do."""

import sys
from functools import cache


@cache
def scoringrules():
    """Kept from Numba, with which it would spend seconds compiling whenever it is imported."""
    import numba

    sys.modules["numba"] = None
    try:
        import scoringrules
    finally:
        sys.modules["numba"] = numba
    return scoringrules
