"""One particle filter: how spread and outside risk drift, how cases are reported, and the pass.

Each particle is a trajectory of the campus, with two multipliers: on transmission and on outside
risk. The logarithm of each is a level, which wanders slowly, plus a swing, which fades:

    level ← level + v a √d ε        swing ← φ swing + v b √(1 − φ²) ε′        φ = exp(−d / τ)

over a step of d days, where ε and ε′ are Student's t, so that a rare step is a leap. The pace v
differs between particles, and itself drifts, so a calm series comes to have narrow bands.

A block of reports is negative binomial about the cases that the particle detected. Its dispersion
is one of a few values, whose odds each particle learns as it goes.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from campus_covid.analysis._as_observed import WARM_UP_DAYS, outside_infections_per_day
from campus_covid.analysis._reports import HALF_WEEK, Blocks
from campus_covid.inputs.campus import Campus
from campus_covid.models.draws import streams
from campus_covid.runs import Array, Runs
from campus_covid.simulators.campus import State, Stepper

# Pairs are for (transmission, outside risk), on the log scale.
_PRIOR = np.array([0.5, 0.8])
_WANDER = np.array([0.015, 0.12])  # a
_SWING = np.array([0.12, 0.3])  # b
_FADE_DAYS = 14.0  # τ
_PACE, _PACE_DAYS = 0.5, 60.0  # the spread of log v, and how long it lasts
_TAILS = 4  # degrees of freedom
_CEILING = np.log([30.0, 1e6])

_SHAPES = np.array([2.0, 5.0, 12.0, 30.0, 100.0])  # of the negative binomial, for half a week
_STRAY_SHAPE, _STRAY_CHANCE = 1.0, 0.02  # a backlog or a holiday
_MEMORY = 0.95  # what a block keeps of the evidence on dispersion
_BACKGROUND = 0.03  # reported cases a day when none are detected, so that none is impossible

_FEW = 0.03  # the share of effective particles below which the last blocks are tried again
_BOLDER = (2.5, 6.0)
_REDONE = 3
_RECENT_DAYS = 28


@dataclass(frozen=True, eq=False)
class Cloud:
    """Equally weighted particles. Indexing picks, or repeats, particles."""

    state: State
    level: Array
    """[particle, 2]"""
    swing: Array
    """[particle, 2]"""
    pace: Array
    """[particle]: the logarithm of the factor v on its steps."""
    odds: Array
    """[particle, shape]: the chance of each dispersion."""
    recent: Array
    """[particle, 2]: infections on campus and from outside, in the last four weeks fitted."""
    by_group: Array
    """[particle, group]: cases on the days that reports cover. A town has none."""

    def __getitem__(self, chosen: Array | slice) -> "Cloud":
        return Cloud(*(part[chosen] for part in vars(self).values()))

    def multipliers(self, days: int = 1) -> Array:
        """[particle, 2]: on transmission and outside risk, as the swing fades over some days."""
        left = np.exp(-np.arange(days) / _FADE_DAYS).mean()
        return np.exp(np.minimum(self.level + left * self.swing, _CEILING))


class Update(NamedTuple):
    """The filter just after one block of reports."""

    cloud: Cloud
    expected: Array
    """[particle]: the cases that it would have had reported."""
    effective: float
    """The effective share of particles, before resampling."""


class Pass(NamedTuple):
    """What one filter found."""

    cloud: Cloud
    history: Array
    """[block, particle, 3]: expected cases and the two multipliers, as known after each block."""
    effective: Array
    """[block]"""


def run(campus: Campus, blocks: Blocks, particles: int, seed: int, number: int) -> Pass:
    """Filter all the blocks, with the luck of this seed and filter number."""
    stepper, rng = Stepper(campus), np.random.default_rng([seed, number])
    clouds = [_prior(stepper, blocks, particles, rng)]  # before each of the last few blocks
    history = np.empty((len(blocks.stops), particles, 3), np.float32)
    effective = np.empty(len(blocks.stops))
    for block in range(len(blocks.stops)):
        updates = [_update(stepper, clouds[-1], blocks, block, rng, 1.0)]
        # Cases lag infections, so a surprise calls for larger steps from a few blocks back.
        for boldness in _BOLDER:
            if updates[-1].effective >= _FEW:
                break
            cloud, again = clouds[0], []
            for earlier in range(block + 1 - len(clouds), block + 1):
                again.append(_update(stepper, cloud, blocks, earlier, rng, boldness))
                cloud = again[-1].cloud
            if again[-1].effective > updates[-1].effective:
                updates = again
        clouds = [*clouds[: len(clouds) + 1 - len(updates)], *(u.cloud for u in updates)][-_REDONE:]
        history[block] = np.column_stack([updates[-1].expected, clouds[-1].multipliers()])
        effective[block] = updates[-1].effective
    return Pass(clouds[-1], history, effective)


def project(campus: Campus, cloud: Cloud, weeks: int, seed: int, number: int) -> Array:
    """[particle, week]: the cases reported as the particles, and their drift, go on.

    The simulated cases already vary by chance, so reporting adds only its extra, gamma, part.
    """
    stepper, rng = Stepper(campus), np.random.default_rng([seed, number, 1])
    usual = _SHAPES[(rng.random((len(cloud.odds), 1)) > cloud.odds.cumsum(axis=1)[:, :-1]).sum(1)]
    reported = np.zeros((len(usual), weeks))
    for week in range(weeks):
        for days in (4, 3):
            cloud, runs = _step(stepper, cloud, days, rng, 1.0)
            shape = np.where(rng.random(len(usual)) < _STRAY_CHANCE, _STRAY_SHAPE, usual)
            reported[:, week] += rng.gamma(
                shape, (runs.total("cases") + _BACKGROUND * days) / shape
            )
    return (reported + rng.random(reported.shape)).astype(np.int64)  # rounded without bias


def _prior(stepper: Stepper, blocks: Blocks, particles: int, rng: np.random.Generator) -> Cloud:
    """Particles before the warm-up, in which outside risk seeds whatever outbreak is under way.

    Transmission is centred on the campus's own. So is a third of outside risk; the rest is centred
    where it would account for half of the usual cases.
    """
    own = outside_infections_per_day(stepper.campus)
    opening = blocks.rates[blocks.stops <= max(WARM_UP_DAYS + 7, blocks.stops[0])].mean()
    usual, first = np.log((np.array([np.median(blocks.rates), opening]) + 0.1) / 2 / own)
    level = _PRIOR * rng.standard_t(_TAILS, (particles, 2))
    swing = _SWING * rng.standard_t(_TAILS, (particles, 2))
    centre = np.where(rng.random(particles) < 1 / 3, 0.0, usual)
    level[:, 1] += centre
    swing[:, 1] += (first - centre) * rng.uniform(0, 2, particles)
    odds = np.full((particles, len(_SHAPES)), 1 / len(_SHAPES))
    state = stepper.start(_new_streams(particles, rng))
    by_group = np.zeros((particles, len(stepper.campus.groups)))
    pace = rng.normal(0, _PACE, particles)
    return Cloud(state, level, swing, pace, odds, np.zeros((particles, 2)), by_group)


def _step(
    stepper: Stepper, cloud: Cloud, days: int, rng: np.random.Generator, boldness: float
) -> tuple[Cloud, Runs]:
    """Let the multipliers drift, then simulate some days under them."""
    pace = _faded(cloud.pace, days / _PACE_DAYS, rng.normal(0, _PACE, len(cloud.pace)))
    steps = rng.standard_t(_TAILS, (2, *cloud.level.shape))
    wander, swing = boldness * np.exp(pace)[:, None] * steps
    cloud = replace(
        cloud,
        level=cloud.level + _WANDER * np.sqrt(days) * wander,
        swing=_faded(cloud.swing, days / _FADE_DAYS, _SWING * swing),
        pace=pace,
    )
    transmission, outside = cloud.multipliers().T
    state, runs = stepper.advance(cloud.state, days, transmission=transmission, outside=outside)
    return replace(cloud, state=state), runs


def _faded(old: Array, time: float, new: Array) -> Array:
    """An autoregressive step, which keeps the spread that `old` and `new` share."""
    return np.exp(-time) * old + np.sqrt(-np.expm1(-2 * time)) * new


def _tally(cloud: Cloud, campus: Campus, runs: Runs, weights: Array, is_recent: Array) -> Cloud:
    """Add a step's reported cases and recent infections to each particle's own."""
    cases = [(runs.series("cases", g.name) * weights).sum(1) * (not g.town) for g in campus.groups]
    infected, imported = (
        runs.series(name)[:, is_recent].sum(axis=1) for name in ("infections", "outside_infections")
    )
    return replace(
        cloud,
        by_group=cloud.by_group + np.column_stack(cases),
        recent=cloud.recent + np.column_stack([infected - imported, imported]),
    )


def _update(
    stepper: Stepper,
    cloud: Cloud,
    blocks: Blocks,
    block: int,
    rng: np.random.Generator,
    boldness: float,
) -> Update:
    """Simulate to the end of a block, and keep particles in proportion to its likelihood."""
    ahead = np.arange(cloud.state.day, int(blocks.stops[block]))
    before = cloud.by_group
    for days in np.array_split(ahead, np.ceil(len(ahead) / 4)):
        cloud, runs = _step(stepper, cloud, len(days), rng, boldness)
        is_recent = days >= blocks.stops[-1] - _RECENT_DAYS
        cloud = _tally(cloud, stepper.campus, runs, blocks.weights[days], is_recent)
    expected = (cloud.by_group - before).sum(axis=1) + _BACKGROUND * blocks.days[block]

    shapes = np.append(_SHAPES, _STRAY_SHAPE) * max(blocks.days[block] / HALF_WEEK, 1)
    logs = _log_negative_binomial(blocks.cases[block], expected[:, None], shapes)
    chances = np.exp(logs - logs.max()) + 1e-300
    joint = cloud.odds * ((1 - _STRAY_CHANCE) * chances[:, :-1] + _STRAY_CHANCE * chances[:, -1:])
    weights = joint.sum(axis=1) / joint.sum()
    odds = (joint / joint.sum(axis=1, keepdims=True)) ** _MEMORY
    cloud = replace(cloud, odds=odds / odds.sum(axis=1, keepdims=True))

    chosen = _resample(weights, rng)
    cloud = cloud[chosen]
    state = replace(cloud.state, streams=_new_streams(len(chosen), rng))
    effective = 1 / (weights**2).sum() / len(weights)
    return Update(replace(cloud, state=state), expected[chosen], effective)


def _log_negative_binomial(count: int, mean: Array, shape: Array) -> Array:
    """Up to a constant. scipy's own would repeat the gamma functions for every particle."""
    ways = gammaln(count + shape) - gammaln(shape)
    return ways + count * np.log(mean / (mean + shape)) + shape * np.log(shape / (mean + shape))


def _resample(weights: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling."""
    marks = (rng.random() + np.arange(len(weights))) / len(weights)
    return np.searchsorted(weights.cumsum()[:-1], marks)


def _new_streams(particles: int, rng: np.random.Generator) -> Array:
    return streams(int(rng.integers(2**63)), range(particles))
