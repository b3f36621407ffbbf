"""The arrays that the compartment kernel reads and writes, and the name of every index in them."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int32]
Numbers = NDArray[np.float64]
Stratum = Any  # one element of an array of STRATUM
Rates = Any  # one element of an array of RATES

# The state of one trajectory is an int32 array [stratum, slot, 32]. Its slots are:
POOLS = 0  # people in no stage of disease, indexed by the four names below
TRACES = 1  # traces by the day (mod 32) they fall due; kept in the group's first stratum
OWED = 2  # people who recovered with a positive result on its way, by layer
EXPOSED = 3  # this and the rest are stages: see `stages`
HIDDEN = 4  # infectious, but invisible to tests; used only with `delay_as_stage`
EARLY = 5  # infectious, before any symptoms
SYMPTOMATIC = 6
ASYMPTOMATIC = 7
# The last three repeat in layers. Layer 0 holds people with no positive result on its way, and
# layer 1 + t mod (layers − 1) those whose result comes on day t.
LAYER = 3

SUSCEPTIBLE, QUARANTINED, ISOLATED, RECOVERED = range(4)


class Column(IntEnum):
    """The columns of the record [trajectory, column, stratum, day]."""

    # Events during the day
    INFECTIONS = 0
    OUTSIDE_INFECTIONS = 1
    TEST_POSITIVES = 2
    SELF_REPORTS = 3
    TRACED_CASES = 4
    FALSE_POSITIVES = 5
    ONSETS = 6  # free people whose symptoms begin
    ISOLATED_EARLY = 7  # people isolated before it is known whether they will have symptoms
    TESTABLE = 8  # people free when tests are taken
    # People at the end of the day. The first six are everyone.
    SUSCEPTIBLE = 9
    EXPOSED = 10
    INFECTIOUS = 11
    QUARANTINED = 12
    ISOLATED = 13
    RECOVERED = 14
    LATE = 15  # the part of INFECTIOUS that is past the early stage


STRATUM = np.dtype(
    [
        ("stream", np.int64),  # names the stratum's luck, whichever other strata exist
        ("susceptibility", np.float64),
        ("infectiousness", np.float64),
        ("asymptomatic", np.float64),
        ("people", np.int64),  # at the start, with the infected of the next two fields among them
        ("exposed", np.int64),
        ("infectious", np.int64),
        ("joins", np.int64),  # the stratum that takes this one in at the end of `joins_day`
        ("joins_day", np.int64),  # −1 for never
    ]
)

RATES = np.dtype(
    [  # chances are per person per day
        ("detection", np.float64),
        ("false_positive", np.float64),
        ("result_delay", np.int64),
        ("self_report", np.float64),
        ("traces_per_positive", np.float64),
        ("isolations_per_trace", np.float64),
        ("quarantines_per_trace", np.float64),
        ("outside", np.float64),
        ("isolation_release", np.float64),
        ("quarantine_release", np.float64),
        ("arrivals", np.int64),
        ("arrival_prevalence", np.float64),
    ]
)


class Model(NamedTuple):
    """The kernel's inputs. A period is a run of days with the same rates; it may be one day."""

    first: NDArray[np.int64]
    """[group + 1]. Group i is made of strata first[i] up to first[i + 1]."""
    strata: NDArray[np.void]
    """[stratum] of STRATUM."""
    period: NDArray[np.int64]
    """[day]"""
    rates: NDArray[np.void]
    """[period, stratum] of RATES."""
    transmission: NDArray[np.float64]
    """[period, i, j]: a member of i's daily hazard if all of j's free people were infectious."""
    lengths: NDArray[np.int32]
    """[3, 32]: `stages.length_row` of the exposed, early and late stages."""
    layers: int
    """1 + the longest result delay; 1 with `delay_as_stage`."""
    tracing_delay: int
    # Ways in which Cornell's runs depart from the model they describe. See `compartments`.
    round_traces: bool
    round_isolations: bool
    round_quarantines: bool
    early_between_groups: bool
    delay_as_stage: bool
