"""The PNAS paper's look back at 2020-21: the cases observed, and the models fitted to them."""

import pandas as pd

from campus_covid.errors import unknown
from campus_covid.paths import DATA

_FOLDER = DATA / "cornell-calibration"


def observed(name: str) -> pd.DataFrame:
    """A series from `data/cornell-calibration`: a row per date and a column per group.

    >>> observed("fall2020-student-cases").sum().to_dict()
    {'greek_athlete': 120, 'other_undergraduate': 38, 'graduate': 15}
    """
    endings = ("-cases", "-arrivals", "-weekly")
    names = [path.stem for path in _FOLDER.glob("*.csv") if path.stem.endswith(endings)]
    if name not in names:
        raise unknown("series", name, sorted(names))
    rows = pd.read_csv(_FOLDER / f"{name}.csv", parse_dates=["date"])
    return rows.pivot(index="date", columns="group", values="value")[rows["group"].unique()]


def fall_matrix() -> pd.DataFrame:
    """Table S15: the people in each column's group infected per case in the row's group.

    The authors ran it rounded to three decimals, and `Campus.contacts` takes its transpose.

    >>> float(fall_matrix().loc["greek_athlete", "other_undergraduate"])
    0.028
    """
    counts = pd.read_csv(_FOLDER / "fall2020-student-infectees.csv", index_col="source")
    return counts.drop(columns="cases").div(counts["cases"], axis="index")
