"""Contact tracing within one group, shared among its strata.

Strata give up people in proportion to how many they hold, so splitting a group into strata that
do not differ changes nothing on average.
"""

from campus_covid.models import stages
from campus_covid.models._compile import helper, inline
from campus_covid.models.draws import Key, branch, poisson, uniform
from campus_covid.models.layout import (
    ASYMPTOMATIC,
    EARLY,
    EXPOSED,
    ISOLATED,
    LAYER,
    POOLS,
    QUARANTINED,
    SUSCEPTIBLE,
    TRACES,
    Column,
    Counts,
    Model,
    Rates,
)


@inline
def trace(
    model: Model,
    group: int,
    state: Counts,
    record: Counts,
    rate: Rates,
    positives: int,
    reports: int,
    day: int,
    key: Key,
) -> None:
    """Queue the traces that today's cases start, and carry out those that fall due."""
    first, end = model.first[group], model.first[group + 1]
    queue = state[first, TRACES]
    started = _draw(key, rate["traces_per_positive"] * positives, model.round_traces)
    queue[(day + model.tracing_delay) % stages.WIDTH] += reports + started
    due, queue[day % stages.WIDTH] = queue[day % stages.WIDTH], 0
    if due == 0:
        return

    healthy = _draw(branch(key, 1), rate["quarantines_per_trace"] * due, model.round_quarantines)
    _quarantine(state[first:end], healthy, uniform(branch(key, 2), 0))

    wanted = _draw(branch(key, 3), rate["isolations_per_trace"] * due, model.round_isolations)
    for slot in range(EXPOSED, ASYMPTOMATIC + 1):
        if wanted == 0:
            break
        layers = model.layers if slot >= EARLY else 1
        u = uniform(branch(key, 4), slot)
        wanted -= _isolate(state[first:end], record[:, first:end], slot, layers, wanted, u)


@inline
def _draw(key: Key, mean: float, round_down: bool) -> int:
    return int(mean) if round_down else poisson(key, mean)


@inline
def _share(before: int, holding: int, everyone: int, wanted: int, u: float) -> int:
    """One holder's part of `wanted`, by systematic sampling with random start u.

    `before` people stand ahead of this holder's `holding`. The parts add up to `wanted`, none
    exceeds its holding, and each is in proportion to it on average.
    """
    if holding == everyone:
        return wanted
    start = int(u * everyone)
    return ((before + holding) * wanted + start) // everyone - (before * wanted + start) // everyone


@inline
def _quarantine(strata: Counts, wanted: int, u: float) -> None:
    everyone = before = 0
    for s in range(len(strata)):
        everyone += strata[s, POOLS, SUSCEPTIBLE]
    for s in range(len(strata)):
        holding = strata[s, POOLS, SUSCEPTIBLE]
        taken = _share(before, holding, everyone, min(wanted, everyone), u)
        before += holding
        strata[s, POOLS, SUSCEPTIBLE] -= taken
        strata[s, POOLS, QUARANTINED] += taken


@inline
def _isolate(strata: Counts, record: Counts, slot: int, layers: int, wanted: int, u: float) -> int:
    """Isolate up to `wanted` people from one stage, most days left first. Return how many."""
    wanted = min(wanted, _longer_than(strata, slot, layers, 0))
    if wanted == 0:
        return 0
    if len(strata) == layers == 1:
        _take(strata[0], record[:, 0], slot, 0, wanted)
    else:
        _take_in_shares(strata, record, slot, layers, wanted, u)
    return wanted


@helper
def _take_in_shares(
    strata: Counts, record: Counts, slot: int, layers: int, wanted: int, u: float
) -> None:
    """Take all with more than some number of days left, and share the rest among those tied."""
    days = 1
    while _longer_than(strata, slot, layers, days) >= wanted:
        days += 1
    sure = _longer_than(strata, slot, layers, days)
    tied = _longer_than(strata, slot, layers, days - 1) - sure
    before = 0
    for s in range(len(strata)):
        for layer in range(layers):
            stage = strata[s, slot + LAYER * layer]
            holding = stage[days - 1] - stage[days]
            taken = stage[days] + _share(before, holding, tied, wanted - sure, u)
            before += holding
            _take(strata[s], record[:, s], slot, layer, taken)


@inline
def _longer_than(strata: Counts, slot: int, layers: int, days: int) -> int:
    total = 0
    for s in range(len(strata)):
        for layer in range(layers):
            total += strata[s, slot + LAYER * layer, days]
    return total


@inline
def _take(people: Counts, today: Counts, slot: int, layer: int, taken: int) -> None:
    stages.remove_longest(people[slot + LAYER * layer], taken)
    people[POOLS, ISOLATED] += taken
    today[Column.TRACED_CASES] += taken
    today[Column.ISOLATED_EARLY] += taken if slot <= EARLY else 0
