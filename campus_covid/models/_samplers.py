"""Two more keyed draws (see `draws`), both by inversion, for the individual-based model.

Each takes constants that Python works out once, which spares the kernel a power or a logarithm.
"""

import math

import numpy as np
from numpy.typing import NDArray

from campus_covid.models._compile import inline
from campus_covid.models.draws import Key, uniform

NEVER = 2**30  # later than any day, and further than any person
_NEGLIGIBLE = 1e-300  # ends a search that rounding has carried past all the probability


def geometric_scale(chance: float) -> float:
    """What `geometric` needs to know of the chance of success."""
    if chance >= 1:
        return 0.0
    return 1 / math.log1p(-chance) if chance > 0 else -math.inf


@inline
def geometric(key: Key, index: int, scale: float) -> int:
    """The `index`-th count of a key: trials up to and including a success, at most `NEVER`."""
    return int(min(1.0 + math.log(uniform(key, index)) * scale, NEVER))


def negative_binomial_terms(
    mean: NDArray[np.float64], dispersion: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The `none` and `ratio` of counts whose variance is mean + mean² / dispersion."""
    return np.exp(-dispersion * np.log1p(mean / dispersion)), mean / (mean + dispersion)


@inline
def negative_binomial(key: Key, index: int, dispersion: float, none: float, ratio: float) -> int:
    """The `index`-th count of a key. `none` is the chance of zero."""
    u, count, mass = uniform(key, index), 0, none
    while u > mass > _NEGLIGIBLE:
        u -= mass
        mass *= ratio * (dispersion + count) / (count + 1)
        count += 1
    return count
