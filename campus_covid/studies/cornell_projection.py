"""The PNAS paper's projections for fall 2020, residential and virtual, as its authors ran them.

A *point* gives values to some of Table S21's 16 parameters. The rest are nominal, which means at
the middle of their ranges.
"""

import math
import tomllib
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from campus_covid.errors import InputError, unknown
from campus_covid.inputs.campus import Campus
from campus_covid.inputs.settings import Quirks
from campus_covid.paths import DATA

Point = Mapping[str, float]

FIGURE_RULE = Quirks(round_quarantines=True, early_between_groups=True)
"""How the paper's figures were run."""
REGRESSION_RULE = Quirks(round_quarantines=True, early_between_groups=True, round_isolations=True)
"""The earlier tracing rule behind Tables S22 and S23 and Fig. 2A."""

_FOLDER = DATA / "cornell-projection"


def ranges() -> pd.DataFrame:
    """Table S21: each parameter's `label`, `low` and `high`, and whether it is `virtual_only`."""
    return pd.read_csv(_FOLDER / "ranges.csv", index_col="parameter")


def residential(point: Point | None = None, quirks: Quirks = FIGURE_RULE) -> Campus:
    """Seven Cornell groups and Greater Ithaca, with students on campus."""
    values, layout = _complete(point), _inputs()["residential"]
    return _campus(values, layout["groups"], layout["contacts"], values["non_compliance"], quirks)


def virtual(point: Point | None = None, quirks: Quirks = FIGURE_RULE) -> Campus:
    """Teaching is online, yet many students return to town, and some are never tested."""
    values, layout = _complete(point), _inputs()["virtual"]
    never = values["persistent_non_compliance"]
    if not 0 <= never <= 1:
        raise InputError(f"persistent_non_compliance is {never}: it must be from 0 to 1.")

    groups = [dict(group) for group in layout["groups"]]
    parts = [group.pop("part", None) for group in groups]
    contacts = np.array([[0.0] * i + row for i, row in enumerate(layout["contacts"])])
    for name, (fewest, most) in layout["returning"].items():
        people = fewest + values["virtual_population"] * (most - fewest)
        untested, tested = pair = [i for i, part in enumerate(parts) if part == name]
        groups[untested]["size"] = math.ceil(never * people)
        groups[tested]["size"] = math.floor((1 - never) * people)
        contacts[np.ix_(pair, pair)] *= [never, 1 - never]

    # Below the diagonal, contacts are reciprocal: n_i M[i, j] = n_j M[j, i].
    sizes = np.array([group["size"] for group in groups])
    contacts += np.tril(contacts.T, -1) * sizes / np.maximum(sizes, 1)[:, None]
    contacts *= values["virtual_transmission"]
    return _campus(values, groups, contacts.tolist(), values["intermittent_non_compliance"], quirks)


def _campus(
    values: Point,
    groups: list[dict[str, Any]],
    contacts: list[list[float]],
    skipped: float,
    quirks: Quirks,
) -> Campus:
    fixed = dict(_inputs()["campus"])
    # The authors' false positives do not fall when tests are skipped.
    fixed["false_positive_rate"] /= max(1 - skipped, fixed["false_positive_rate"])
    return Campus(
        **fixed,
        **{key: value for key, value in values.items() if key in Campus.model_fields},
        compliance=1 - skipped,
        groups=[_with_ages(**group) for group in groups],
        contacts=contacts,
        quirks=quirks,
    )


def _with_ages(ages: str, **group: Any) -> dict[str, Any]:
    return {**group, "age_mix": _inputs()["age_mix"][ages]}


def _complete(point: Point | None) -> dict[str, float]:
    given = {} if point is None else dict(point.items())
    for name in given.keys() - _nominal().keys():
        raise unknown("parameter", name, _nominal())
    return _nominal() | given


@cache
def _nominal() -> dict[str, float]:
    return ranges()[["low", "high"]].mean(axis="columns").round(12).to_dict()


@cache
def _inputs() -> dict[str, Any]:
    return tomllib.loads((_FOLDER / "fall-2020.toml").read_text(encoding="utf-8"))
