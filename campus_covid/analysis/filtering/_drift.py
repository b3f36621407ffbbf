"""How spread on campus and outside risk change over time, for reasons that the model lacks.

Each particle has a multiplier on each. Its logarithm is a level, which wanders, plus a swing,
which fades. Over a step of d days,

    level ← level + v a √d ε        swing ← φ swing + v b √(1 − φ²) ε′        φ = exp(−d / τ)

where ε and ε′ are Student's t, so that a rare step is a leap. The pace v differs between
particles, and itself drifts, so a calm series comes to have narrow bands.
"""

from dataclasses import dataclass

import numpy as np

from campus_covid.runs import Array

# Pairs are for (transmission, outside risk), on the log scale.
_PRIOR = np.array([0.5, 0.8])  # the scale of the first level
_WANDER = np.array([0.015, 0.12])  # a
_SWING = np.array([0.12, 0.3])  # b
_FADE_DAYS = 14.0  # τ
_PACE, _PACE_DAYS = 0.5, 60.0  # the spread of log v, and how long it lasts
_TAILS = 4  # degrees of freedom
_CEILING = np.log([30.0, 1e6])
_OWN_SHARE = 1 / 3  # of particles, whose outside risk starts from the campus's own


@dataclass(frozen=True, eq=False)
class Drift:
    """Each particle's multipliers. Indexing picks, or repeats, particles."""

    level: Array
    """[particle, 2]"""
    swing: Array
    """[particle, 2]"""
    pace: Array
    """[particle]: the logarithm of v."""

    def __getitem__(self, chosen: Array | slice) -> "Drift":
        return Drift(self.level[chosen], self.swing[chosen], self.pace[chosen])

    def multipliers(self, days: int = 1) -> Array:
        """[particle, 2]: on transmission and outside risk, as the swing fades over some days."""
        left = np.exp(-np.arange(days) / _FADE_DAYS).mean()
        return np.exp(np.minimum(self.level + left * self.swing, _CEILING))

    def after(self, days: int, rng: np.random.Generator, boldness: float = 1.0) -> "Drift":
        """One step on. `boldness` scales its size."""
        pace = _faded(self.pace, days / _PACE_DAYS, rng.normal(0, _PACE, len(self.pace)))
        steps = rng.standard_t(_TAILS, (2, *self.level.shape))
        wander, swing = boldness * np.exp(pace)[:, None] * steps
        return Drift(
            level=self.level + _WANDER * np.sqrt(days) * wander,
            swing=_faded(self.swing, days / _FADE_DAYS, _SWING * swing),
            pace=pace,
        )


def prior(particles: int, usual: float, opening: float, rng: np.random.Generator) -> Drift:
    """Multipliers before any report is seen. Transmission is centred on the campus's own.

    Most particles centre outside risk on the multiplier `usual`. All start with a swing towards
    `opening`, or as far again beyond it, which seeds whatever outbreak is already under way.
    """
    level = _PRIOR * rng.standard_t(_TAILS, (particles, 2))
    swing = _SWING * rng.standard_t(_TAILS, (particles, 2))
    centre = np.where(rng.random(particles) < _OWN_SHARE, 0.0, np.log(usual))
    level[:, 1] += centre
    swing[:, 1] += (np.log(opening) - centre) * rng.uniform(0, 2, particles)
    return Drift(level, swing, rng.normal(0, _PACE, particles))


def _faded(old: Array, time: float, new: Array) -> Array:
    """An autoregressive step, which keeps the spread that `old` and `new` share."""
    return np.exp(-time) * old + np.sqrt(-np.expm1(-2 * time)) * new
