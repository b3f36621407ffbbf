"""A campus's uncertain values, as a table of ranges, and the campus at a point within them."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd

from campus_covid.inputs.campus import Campus
from campus_covid.inputs.settings import Group


def ranges(campus: Campus) -> pd.DataFrame:
    """A row per key of `uncertainty`: its `low` and `high`, and the `least` and `most` possible."""
    rows = {key: (low, high, *_bounds(key)) for key, low, high in campus.uncertainty}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["low", "high", "least", "most"])


def at(campus: Campus, point: Mapping[str, float]) -> Campus:
    """The campus with its uncertain values fixed. Those that count people or days are rounded."""
    values = {k: round(v) if _schema(k)["type"] == "integer" else v for k, v in point.items()}
    return campus.replace(**values, uncertainty=())


def _bounds(key: str) -> tuple[float, float]:
    schema = _schema(key)
    least, most = schema.get("minimum", schema.get("ge")), schema.get("maximum", schema.get("le"))
    return -math.inf if least is None else least, math.inf if most is None else most


@cache
def _schema(key: str) -> dict[str, Any]:
    """What validation allows for a numeric key of `replace`."""
    owner, _, field = key.rpartition(".")
    schema = (Group if owner else Campus).model_json_schema()["properties"][field]
    return schema.get("anyOf", [schema])[0]
