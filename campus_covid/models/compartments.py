"""The stochastic multi-group compartment model of Frazier et al. (PNAS, 2022), a day at a time.

Everyone is susceptible S, quarantined Q (never infected), isolated X (always infected), recovered
R, or free in a stage of disease:

    exposed E → early I → symptomatic Y, or asymptomatic A with chance a → R

A stage lasts min(Poisson(mean), cap) days, and one of 0 days is skipped. People in I, Y and A are
equally infectious; call them J, and all the free people F = S + E + J + R. A group is made of
strata (the vaccinated, the never tested) that mix and are traced together.

Each day, in this order, and each draw seeing what the one before left:

1. Arrivals join S, or E if they are infected.
2. Tests find each of J with the day's chance. They are isolated when the result comes; until then
   they stay free, and may self-report, be traced or recover. False positives isolate people in E
   and quarantine people in S, at once.
3. Each of Y self-reports with some chance, and is isolated.
4. Each self-report starts one trace, and positive results a Poisson number. When they fall due, they
   quarantine a Poisson number of the group's S and isolate a Poisson number of its infected,
   taken from E, then I, Y and A, most days left first. Traced cases start no more traces.
5. Stratum s of group i gets Poisson(σ_s S_s Σ_j β_ij J_j / F_j) infections, at most S_s, where J_j
   weighs each stratum by its infectiousness. Each of the rest may be infected from outside.
6. Everyone in a stage loses a day, and moves on at 0. Then the day's infections enter E.
7. Each of X is released to R, and each of Q to S, with some chance.

Options reproduce what the authors ran. `round_traces`, `round_isolations` and `round_quarantines`
round the mean of a draw in step 4 down instead. `early_between_groups` draws the j ≠ i terms of
step 5 before step 1, so those infections age a day sooner. `delay_as_stage` stands in for the result
delay with a stage H before I, infectious but invisible to tests, which lengthens the illness.

`layout` gives the arrays, and `_events` and `_tracing` the steps. Each draw has its own key,
made from the trajectory's stream, the day, the stratum and the purpose, so the state is only counts.
"""

import numpy as np

from campus_covid.models import _events as events
from campus_covid.models import stages
from campus_covid.models._compile import inline, kernel
from campus_covid.models._tracing import trace
from campus_covid.models.draws import Streams, branch, derive
from campus_covid.models.layout import (
    EARLY,
    LAYER,
    POOLS,
    SUSCEPTIBLE,
    Column,
    Counts,
    Model,
    Numbers,
)

# What each draw is for. They are spaced out because a step takes the next branches for itself.
_SEED, _BETWEEN, _ARRIVE, _ENTER, _TEST, _REPORT, _TRACE, _CATCH, _OUTSIDE, _AGE, _RELEASE = range(
    0, 11 * 1024, 1024
)
_STREAMS_A_DAY = 1024


def start(model: Model, trajectories: int) -> Counts:
    """States [trajectory, stratum, slot, 32] with everyone susceptible. Day 0 infects the first."""
    slots = EARLY + LAYER * model.layers
    states = np.zeros((trajectories, len(model.strata), slots, stages.WIDTH), np.int32)
    states[:, :, POOLS, SUSCEPTIBLE] = model.strata["people"]
    return states


def advance(
    model: Model, states: Counts, streams: Streams, day: int, days: int, scales: Numbers
) -> Counts:
    """Move states on in place from the start of `day`, and return the record of those `days`.

    `scales` [trajectory, 2] multiplies each trajectory's transmission and its outside risk.
    """
    record = np.empty((len(states), len(Column), len(model.strata), days), np.int32)
    keys, prevalence = np.empty(len(model.strata), np.uint64), np.empty(len(model.first) - 1)
    _advance(model, states, streams, day, scales, record, keys, prevalence)
    return record


@kernel
def _advance(
    model: Model,
    states: Counts,
    streams: Streams,
    first_day: int,
    scales: Numbers,
    records: Counts,
    keys: Streams,
    prevalence: Numbers,
) -> None:
    for k in range(len(states)):
        state, record = states[k], records[k]
        record[:] = 0
        for t in range(record.shape[2]):
            day = first_day + t
            for s in range(len(state)):
                keys[s] = derive(streams[k], day * _STREAMS_A_DAY + model.strata[s]["stream"])
            _day(model, state, record[:, :, t], day, keys, scales[k, 0], scales[k, 1], prevalence)


@inline
def _day(
    model: Model,
    state: Counts,
    record: Counts,
    day: int,
    keys: Streams,
    spread: float,
    outside: float,
    prevalence: Numbers,
) -> None:
    """One day of one trajectory. `record` is that day's, [column, stratum]."""
    rates, beta = model.rates[model.period[day]], model.transmission[model.period[day]]
    early = model.early_between_groups
    if day == 0:
        for s in range(len(state)):
            events.seed(model, state[s], record[:, s], model.strata[s], branch(keys[s], _SEED))

    if early:
        _measure_prevalence(model, state, prevalence)
    for i in range(len(beta)):
        hazard = spread * _from_other_groups(beta, prevalence, i) if early else 0.0
        positives = reports = 0
        for s in range(model.first[i], model.first[i + 1]):
            people, today, key = state[s], record[:, s], keys[s]
            stratum, rate = model.strata[s], rates[s]
            infected = events.catch(people, stratum, hazard, branch(key, _BETWEEN))
            infected += events.arrive(people, rate, branch(key, _ARRIVE))
            if infected:
                events.infect(model, people, today, stratum, rate, infected, branch(key, _ENTER))
            positives += events.test(model, people, today, rate, day, branch(key, _TEST))
            reports += events.self_report(model, people, today, rate, branch(key, _REPORT))
        lead = model.first[i]
        key = branch(keys[lead], _TRACE)
        trace(model, i, state, record, rates[lead], positives, reports, day, key)

    _measure_prevalence(model, state, prevalence)
    for i in range(len(beta)):
        between = 0.0 if early else _from_other_groups(beta, prevalence, i)
        hazard = spread * (beta[i, i] * prevalence[i] + between)
        for s in range(model.first[i], model.first[i + 1]):
            people, today, key = state[s], record[:, s], keys[s]
            stratum, rate = model.strata[s], rates[s]
            infected = events.catch(people, stratum, hazard, branch(key, _CATCH))
            infected += events.catch_outside(people, today, rate, outside, branch(key, _OUTSIDE))
            events.age(model, people, today, stratum, rate, infected, branch(key, _AGE))
            events.release(people, rate, branch(key, _RELEASE))

    for s in range(len(state)):
        if model.strata[s]["joins_day"] == day:
            events.merge(state[s], state[model.strata[s]["joins"]])
    for s in range(len(state)):
        events.count(model, state[s], record[:, s])


@inline
def _measure_prevalence(model: Model, state: Counts, prevalence: Numbers) -> None:
    """Set each group's J / F."""
    for i in range(len(prevalence)):
        infectious, free = 0.0, 0
        for s in range(model.first[i], model.first[i + 1]):
            infectious += model.strata[s]["infectiousness"] * events.infectious(model, state[s])
            free += events.free(model, state[s])
        prevalence[i] = infectious / max(free, 1)


@inline
def _from_other_groups(beta: Numbers, prevalence: Numbers, i: int) -> float:
    hazard = 0.0
    for j in range(len(prevalence)):
        hazard += beta[i, j] * prevalence[j] * (j != i)
    return hazard
