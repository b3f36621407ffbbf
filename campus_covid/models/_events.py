"""What can happen within one stratum in a day. `compartments` gives the order and the meaning.

`people` is the stratum's state [slot, 32], and `today` its record [column].
"""

from campus_covid.models import stages
from campus_covid.models._compile import helper, inline
from campus_covid.models.draws import Key, binomial, branch, poisson
from campus_covid.models.layout import (
    ASYMPTOMATIC,
    EARLY,
    EXPOSED,
    HIDDEN,
    ISOLATED,
    LAYER,
    OWED,
    POOLS,
    QUARANTINED,
    RECOVERED,
    SUSCEPTIBLE,
    SYMPTOMATIC,
    Column,
    Counts,
    Model,
    Rates,
    Stratum,
)


@inline
def infectious(model: Model, people: Counts) -> int:
    """J: the free infectious."""
    total = people[HIDDEN, 0]
    for layer in range(model.layers):
        shift = LAYER * layer
        total += people[EARLY + shift, 0]
        total += people[SYMPTOMATIC + shift, 0] + people[ASYMPTOMATIC + shift, 0]
    return total


@inline
def free(model: Model, people: Counts) -> int:
    """F: everyone who is in neither isolation nor quarantine."""
    healthy = people[POOLS, SUSCEPTIBLE] + people[POOLS, RECOVERED]
    return healthy + people[EXPOSED, 0] + infectious(model, people)


@inline
def seed(model: Model, people: Counts, today: Counts, stratum: Stratum, key: Key) -> None:
    """Infect those who start in E and in I."""
    exposed, early = stratum["exposed"], stratum["infectious"]
    people[POOLS, SUSCEPTIBLE] -= exposed + early
    today[Column.INFECTIONS] += exposed + early
    early += stages.enter(people[EXPOSED], model.lengths[0], exposed, key)
    late = stages.enter(people[EARLY], model.lengths[1], early, branch(key, 1))
    _enter_late(model.lengths[2], people, today, stratum, 0, late, branch(key, 2))


@inline
def arrive(people: Counts, rate: Rates, key: Key) -> int:
    """Add the day's healthy arrivals to S, and return the number of infected ones."""
    if rate["arrivals"] == 0:
        return 0
    infected = binomial(key, rate["arrivals"], rate["arrival_prevalence"])
    people[POOLS, SUSCEPTIBLE] += rate["arrivals"] - infected
    return infected


@inline
def catch(people: Counts, stratum: Stratum, hazard: float, key: Key) -> int:
    """Take from S those infected on campus, and return their number."""
    susceptible = people[POOLS, SUSCEPTIBLE]
    infected = min(susceptible, poisson(key, hazard * stratum["susceptibility"] * susceptible))
    people[POOLS, SUSCEPTIBLE] -= infected
    return infected


@inline
def catch_outside(people: Counts, today: Counts, rate: Rates, scale: float, key: Key) -> int:
    """Take from S those infected elsewhere, and return their number."""
    infected = binomial(key, people[POOLS, SUSCEPTIBLE], min(scale * rate["outside"], 1.0))
    people[POOLS, SUSCEPTIBLE] -= infected
    today[Column.OUTSIDE_INFECTIONS] = infected
    return infected


@inline
def test(model: Model, people: Counts, today: Counts, rate: Rates, day: int, key: Key) -> int:
    """Read the results due, take the day's tests, and return the number isolated."""
    today[Column.TESTABLE] = free(model, people)
    waiting = model.layers - 1
    positives = _read_results(people, today, 1 + day % waiting) if waiting else 0

    if waiting and rate["result_delay"]:
        shift = LAYER * (1 + (day + rate["result_delay"]) % waiting)
        for slot in range(EARLY, EARLY + LAYER):
            found_key = branch(key, 2 * slot)
            stages.move_at_random(people[slot], people[slot + shift], rate["detection"], found_key)
    elif rate["detection"] > 0:
        for slot in range(EARLY, EARLY + LAYER):
            found = stages.remove_at_random(people[slot], rate["detection"], branch(key, 2 * slot))
            today[Column.ISOLATED_EARLY] += found if slot == EARLY else 0
            positives += found

    if rate["false_positive"] > 0:
        exposed = stages.remove_at_random(people[EXPOSED], rate["false_positive"], key)
        today[Column.ISOLATED_EARLY] += exposed
        positives += exposed
        healthy = binomial(branch(key, 2), people[POOLS, SUSCEPTIBLE], rate["false_positive"])
        people[POOLS, SUSCEPTIBLE] -= healthy
        people[POOLS, QUARANTINED] += healthy
        today[Column.FALSE_POSITIVES] = healthy

    people[POOLS, ISOLATED] += positives
    today[Column.TEST_POSITIVES] = positives
    return positives


@inline
def _read_results(people: Counts, today: Counts, layer: int) -> int:
    """Empty a layer, the recovered included, and return how many were in it."""
    positives = people[OWED, layer]
    people[POOLS, RECOVERED] -= positives
    people[OWED, layer] = 0
    today[Column.ISOLATED_EARLY] += people[EARLY + LAYER * layer, 0]
    for slot in range(EARLY, EARLY + LAYER):
        stage = people[slot + LAYER * layer]
        positives += stage[0]
        stages.remove_longest(stage, stage[0])
    return positives


@inline
def self_report(model: Model, people: Counts, today: Counts, rate: Rates, key: Key) -> int:
    """Isolate those who report their symptoms, and return their number."""
    reports = 0
    for layer in range(model.layers):
        stage = people[SYMPTOMATIC + LAYER * layer]
        reports += stages.remove_at_random(stage, rate["self_report"], branch(key, 2 * layer))
    people[POOLS, ISOLATED] += reports
    today[Column.SELF_REPORTS] = reports
    return reports


@inline
def infect(
    model: Model, people: Counts, today: Counts, stratum: Stratum, rate: Rates, new: int, key: Key
) -> None:
    """Put newly infected people in E, or further on if they skip stages."""
    today[Column.INFECTIONS] += new
    incubated = stages.enter(people[EXPOSED], model.lengths[0], new, key)
    late = _turn_infectious(model, people, rate, incubated, 0, branch(key, 1))
    _enter_late(model.lengths[2], people, today, stratum, 0, late, branch(key, 2))


@inline
def age(
    model: Model, people: Counts, today: Counts, stratum: Stratum, rate: Rates, new: int, key: Key
) -> None:
    """Take a day from every stage, move people on, and put the newly infected in E."""
    today[Column.INFECTIONS] += new
    incubated = stages.age(people[EXPOSED])
    incubated += stages.enter(people[EXPOSED], model.lengths[0], new, key)
    revealed = stages.age(people[HIDDEN]) if model.delay_as_stage else 0
    for layer in range(model.layers):
        shift = LAYER * layer
        ended = stages.age(people[SYMPTOMATIC + shift]) + stages.age(people[ASYMPTOMATIC + shift])
        _recover(people, layer, ended)
        late = stages.age(people[EARLY + shift])
        if layer == 0:
            late += _turn_infectious(model, people, rate, incubated, revealed, branch(key, 1))
        late_key = branch(key, 2 + 3 * layer)
        _enter_late(model.lengths[2], people, today, stratum, layer, late, late_key)


@inline
def _turn_infectious(
    model: Model, people: Counts, rate: Rates, incubated: int, revealed: int, key: Key
) -> int:
    """Admit those who left E, and those who left H. Return how many pass straight through I."""
    hidden_days = rate["result_delay"] if model.delay_as_stage else 0
    early = revealed + stages.enter_for(people[HIDDEN], hidden_days, incubated)
    return stages.enter(people[EARLY], model.lengths[1], early, key)


@inline
def _enter_late(
    length: Counts, people: Counts, today: Counts, stratum: Stratum, layer: int, late: int, key: Key
) -> None:
    """Share those who left I between Y and A."""
    if late == 0:
        return
    silent = binomial(key, late, stratum["asymptomatic"])
    today[Column.ONSETS] += late - silent
    shift = LAYER * layer
    ended = stages.enter(people[ASYMPTOMATIC + shift], length, silent, branch(key, 1))
    ended += stages.enter(people[SYMPTOMATIC + shift], length, late - silent, branch(key, 2))
    _recover(people, layer, ended)


@inline
def _recover(people: Counts, layer: int, ended: int) -> None:
    people[POOLS, RECOVERED] += ended
    if layer:
        people[OWED, layer] += ended


@inline
def release(people: Counts, rate: Rates, key: Key) -> None:
    """Let some people out of isolation and quarantine."""
    recovered = binomial(key, people[POOLS, ISOLATED], rate["isolation_release"])
    cleared = binomial(branch(key, 1), people[POOLS, QUARANTINED], rate["quarantine_release"])
    people[POOLS, ISOLATED] -= recovered
    people[POOLS, RECOVERED] += recovered
    people[POOLS, QUARANTINED] -= cleared
    people[POOLS, SUSCEPTIBLE] += cleared


@helper
def merge(people: Counts, into: Counts) -> None:
    """Move everyone to another stratum, as they are."""
    for slot in range(len(people)):
        for entry in range(stages.WIDTH):
            into[slot, entry] += people[slot, entry]
            people[slot, entry] = 0


@inline
def count(model: Model, people: Counts, today: Counts) -> None:
    """Record where everyone is."""
    today[Column.SUSCEPTIBLE] = people[POOLS, SUSCEPTIBLE]
    today[Column.EXPOSED] = people[EXPOSED, 0]
    today[Column.INFECTIOUS] = infectious(model, people)
    today[Column.QUARANTINED] = people[POOLS, QUARANTINED]
    today[Column.ISOLATED] = people[POOLS, ISOLATED]
    today[Column.RECOVERED] = people[POOLS, RECOVERED]
    for layer in range(model.layers):
        shift = LAYER * layer
        today[Column.LATE] += people[SYMPTOMATIC + shift, 0] + people[ASYMPTOMATIC + shift, 0]
