"""Reads the files that do not ship: Princeton's cases, county centres and daily county counts."""

from pathlib import Path

import pandas as pd

from campus_covid.errors import InputError
from campus_covid.studies.princeton_counties import NEW_YORK_CITY, week_edges

_GROUPS = {
    "Undergrad Positive Tests": "undergraduates",
    "Grad Student Positive Tests": "graduate",
    "Faculty Staff Positive Tests": "staff",
}
_STATES = {"NJ": "New Jersey", "NY": "New York", "PA": "Pennsylvania"}
_COLUMNS = ["date", "county", "state", "fips", "cases"]
_LAYOUT = f"The New York Times's us-counties.csv has the columns {','.join(_COLUMNS)}."


def campus_cases(spreadsheet: Path) -> pd.DataFrame:
    """Positive tests, with symptoms or without: a row per week's last day, a column per group."""
    sheets = pd.read_excel(spreadsheet, sheet_name=None, index_col="Week Ending")
    cases = pd.concat(sheets.values())[list(_GROUPS)].groupby(level=0).sum()
    return cases.rename(columns=_GROUPS).rename_axis("date").astype(int)


def county_centres(path: Path) -> pd.DataFrame:
    """The counties of New Jersey, New York and Pennsylvania, like `princeton_counties.centres`."""
    table = pd.read_csv(path, dtype={"county_fips": str}, index_col="county_fips")
    table = table.assign(state=table["state_id"].map(_STATES)).dropna(subset="state")
    table = table.rename(columns={"lat": "latitude", "lng": "longitude"}).rename_axis("fips")
    return table[["county", "state", "latitude", "longitude"]]


def daily_cases(path: Path) -> pd.DataFrame:
    """New cases in those three states, from running totals in the New York Times's layout.

    There is a row per day, and a column per FIPS code and for New York City, which the Times does
    not split. As in the paper, a day on which a total falls has no cases, and cases of unknown
    county are left out. A day that the file lacks is blank, as is the day after it.
    """
    table = _three_states(path)
    place = table["fips"].mask(table["county"] == NEW_YORK_CITY, NEW_YORK_CITY)
    rows = pd.DataFrame(
        {
            "date": pd.to_datetime(table["date"], format="%Y-%m-%d", errors="coerce"),
            "place": place,
            "total": pd.to_numeric(table["cases"], errors="coerce"),
        }
    ).dropna(subset="place")
    faults = {
        "the date is not like 2021-01-31": rows["date"].isna(),
        "cases is not a count": ~rows["total"].between(0, 1e9),
        "the county has an earlier line for this date": rows.duplicated(["date", "place"]),
    }
    for cause, faulty in faults.items():
        if faulty.any():
            raise InputError(f"{path.name}, line {faulty.idxmax() + 2}: {cause}. Mend that line.")
    if rows.empty:
        raise InputError(f"{path.name} has no county of {', '.join(_STATES.values())}. {_LAYOUT}")
    totals = rows.pivot(index="date", columns="place", values="total").asfreq("D")
    return totals.diff().clip(lower=0)


def by_week(daily: pd.DataFrame, term: str) -> pd.DataFrame:
    """Daily counts summed into a term's reporting weeks. A week with a blank day is blank."""
    edges = week_edges(term)
    days = daily.reindex(pd.date_range(edges[0], edges[-1], inclusive="right"))
    week = edges[edges.searchsorted(days.index)]
    return days.groupby(week).sum().mask(days.isna().groupby(week).any())


def _three_states(path: Path) -> pd.DataFrame:
    """The file's rows for the three states, as text, indexed by their place in the file."""
    try:
        with pd.read_csv(path, dtype=str, chunksize=200_000, skip_blank_lines=False) as chunks:
            return pd.concat(map(_kept, chunks))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except KeyError as error:
        raise InputError(f"{path.name} has no column {error}. {_LAYOUT}") from None
    except ValueError:
        raise InputError(f"{path.name} is not comma-separated UTF-8 text. {_LAYOUT}") from None


def _kept(chunk: pd.DataFrame) -> pd.DataFrame:
    # The New Jersey extract has the same columns under headings such as "Total Cases".
    chunk = chunk.rename(columns=lambda name: name.lower().removeprefix("total "))
    columns = {name: chunk[name] for name in _COLUMNS}
    return pd.DataFrame(columns)[chunk["state"].isin(_STATES.values())]
