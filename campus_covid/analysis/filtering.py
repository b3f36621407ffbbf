"""Fits a campus to its reported cases with a particle filter. docs/forecasts.md has the method."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from campus_covid.analysis import _particles, _reports, _warnings
from campus_covid.analysis._as_observed import as_observed
from campus_covid.analysis._particles import Cloud
from campus_covid.cases import Cases
from campus_covid.engine import Engine
from campus_covid.errors import InputError, check_whole
from campus_covid.inputs.campus import Campus
from campus_covid.runs import Array
from campus_covid.simulators.campus import State

MAX_WEEKS = 52
FILTERS = 4
"""Independent filters, whose particles are pooled. They are the pieces of parallel work."""

_OUTLOOK_DAYS = 28
_FEW_INFECTIONS = 5
_BAND = {"low": 0.1, "median": 0.5, "high": 0.9}


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Equally weighted particles, in random order, on the day after the last report used.

    To try a policy, add it to `campus` as a change dated `date`, and go on from `state`:

        policy = Change(date=fit.date, tests_per_week=2)
        campus = fit.campus.replace(changes=[*fit.campus.changes, policy])
        Stepper(campus).advance(fit.state, transmission=fit.transmission, outside=fit.outside)
    """

    campus: Campus
    """The campus as fitted: it starts just before the reports, lasts at least as long as the one
    given, and has the real test volumes as dated changes."""
    history: pd.DataFrame
    """A row per block of reports: `start`, `end`, the `days` covered, how those weekdays usually
    compare with others (`weekday_factor`) and the `cases` reported; then `fitted_`, `transmission_`
    and `outside_`, each `low`, `median` and `high` (10%, 50%, 90%), as known at its end; and the
    number of `effective_particles`."""
    notes: tuple[str, ...]
    """Rows left out, changes to the campus, and warnings about the fit."""
    _cloud: Cloud

    @property
    def state(self) -> State:
        """The particles' trajectories, each with luck of its own from here on."""
        return self._cloud.state

    @property
    def date(self) -> dt.date:
        """The day after the last report used."""
        return self.campus.start + dt.timedelta(days=self.state.day)

    @property
    def transmission(self) -> Array:
        """[particle]: the multiplier on campus spread to expect over the next four weeks."""
        return self._cloud.multipliers(_OUTLOOK_DAYS)[:, 0]

    @property
    def outside(self) -> Array:
        """[particle]: the multiplier on outside risk to expect over the next four weeks."""
        return self._cloud.multipliers(_OUTLOOK_DAYS)[:, 1]

    @property
    def sources(self) -> pd.DataFrame:
        """A row per particle: its `campus` and `outside` infections in the last four weeks."""
        return pd.DataFrame(self._cloud.recent, columns=["campus", "outside"])

    def summary(self) -> pd.DataFrame:
        """The 10th, 50th and 90th percentiles of the two multipliers and the outside share."""
        sources = self.sources
        values = {
            "transmission_multiplier": self.transmission,
            "outside_multiplier": self.outside,
            "outside_share": sources["outside"] / sources.sum(axis=1),
        }
        table = pd.DataFrame(values).quantile(list(_BAND.values())).T
        return table.set_axis(["p10", "p50", "p90"], axis=1)

    def describe(self) -> str:
        """What the fit says of spread and outside infection, and how well it tells them apart."""
        spread, outside, share = self.summary().to_numpy()
        text = (
            f"Spread on campus is {spread[1]:.2f} times the campus file's (80% range "
            f"{spread[0]:.2f} to {spread[2]:.2f}), and outside risk {outside[1]:,.1f} times "
            f"({outside[0]:,.1f} to {outside[2]:,.1f})."
        )
        if self.sources.sum(axis=1).median() < _FEW_INFECTIONS:
            return f"{text} There were too few infections lately to say where they came from."
        if share[0] > 0.5:
            verdict = "most came from outside"
        elif share[2] < 0.5:
            verdict = "most were caught on campus"
        else:
            verdict = "the counts cannot tell which source is the larger"
        return (
            f"{text} Of the last four weeks' infections, {share[0]:.0%} to {share[2]:.0%} came "
            f"from outside, so {verdict}."
        )

    def __repr__(self) -> str:
        first, last = self.history["start"].min(), self.history["end"].max()
        return f"<Fit: {self.history['cases'].sum():,} cases, {first:%Y-%m-%d} to {last:%Y-%m-%d}>"


def fit(
    campus: Campus,
    cases: Cases,
    *,
    seed: int = 0,
    until: dt.date | str | None = None,
    weeks: int = 0,
    particles: int = 4000,
    engine: Engine | None = None,
) -> Fit:
    """Follow the reports up to `until`, with transmission and outside risk free to drift.

    The fitted campus has room to run for at least `weeks` more.
    """
    if not isinstance(campus, Campus):
        raise InputError(
            "Only a campus of the compartment model can be fitted. "
            "Give a campus file with [[group]] entries, or one based on a Cornell scenario."
        )
    if not isinstance(cases, Cases):
        raise InputError(f"cases is a {type(cases).__name__}. Read it with `read_cases` first.")
    check_whole("seed", seed, 0, 2**64 - 1)
    check_whole("weeks", weeks, 0, MAX_WEEKS)
    check_whole("particles", particles, 25 * FILTERS, 100_000)

    rows, notes = _reports.choose(campus, cases if until is None else cases.until(until))
    fitted, changed = as_observed(campus, rows, 7 * weeks)
    blocks = _reports.gather(rows, fitted.start)
    tasks = [(fitted, blocks, particles // FILTERS, seed, number) for number in range(FILTERS)]
    passes = (engine or Engine(cache=False)).map(_particles.run, tasks, label="Fitting")

    history = _history(fitted, blocks, passes)
    cloud = _pooled([one.cloud for one in passes], seed)
    warnings = (
        *_warnings.about_the_filter(history),
        *_warnings.about_the_campus(fitted, cloud),
        *_warnings.about_the_groups(fitted, cloud, cases.groups.loc[rows.index]),
    )
    return Fit(fitted, history, (*notes, *changed, *warnings), cloud)


def _history(
    campus: Campus, blocks: _reports.Blocks, passes: list[_particles.Pass]
) -> pd.DataFrame:
    covered = np.flatnonzero(blocks.weights)
    firsts = covered[np.searchsorted(covered, [0, *blocks.stops[:-1]])]
    dates = pd.date_range(campus.start, periods=blocks.stops[-1])
    table = {
        "start": dates[firsts],
        "end": dates[blocks.stops - 1],
        "days": blocks.days,
        "weekday_factor": np.add.reduceat(blocks.weights, firsts) / blocks.days,
        "cases": blocks.cases,
    }
    values = np.concatenate([one.history for one in passes], axis=1).astype(float)
    for index, name in enumerate(("fitted", "transmission", "outside")):
        band = np.quantile(values[:, :, index], list(_BAND.values()), axis=1)
        table |= {f"{name}_{edge}": row for edge, row in zip(_BAND, band, strict=True)}
    table["effective_particles"] = values.shape[1] * np.mean([p.effective for p in passes], axis=0)
    return pd.DataFrame(table)


def _pooled(clouds: list[Cloud], seed: int) -> Cloud:
    """All the filters' particles, shuffled so that the first few are a fair sample."""
    states, *others = zip(*(vars(cloud).values() for cloud in clouds), strict=True)
    counts = np.concatenate([state.counts for state in states])
    state = State(states[0].day, counts, np.concatenate([state.streams for state in states]))
    pooled = Cloud(state, *map(np.concatenate, others))
    return pooled[np.random.default_rng(seed).permutation(len(state))]
