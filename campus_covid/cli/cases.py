"""The `cases` command, and the reading options that it shares with `forecast` and `plan`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from campus_covid.errors import InputError

CaseFile = Annotated[Path, typer.Argument(metavar="FILE", help="Case counts: CSV, TSV or xlsx.")]
DateColumn = Annotated[
    str | None, typer.Option("--date-column", metavar="NAME", help="The column of dates.")
]
CasesColumns = Annotated[
    list[str] | None,
    typer.Option("--cases-column", metavar="NAME", help="A column of cases. Repeat to add."),
]
TestsColumn = Annotated[
    list[str] | None,
    typer.Option("--tests-column", metavar="NAME", help="A column of tests. Repeat to add."),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Keep only these rows. Repeatable."),
]
Year = Annotated[
    int | None,
    typer.Option("--year", metavar="YEAR", help="The year of the earliest date, if it has none."),
]
Cumulative = Annotated[
    bool | None, typer.Option("--cumulative/--new", help="Running totals, or new cases.")
]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="Whether 1/2 is 1 February or January 2."),
]
Sheet = Annotated[
    list[str] | None,
    typer.Option("--sheet", metavar="NAME", help="A sheet of the workbook. Repeat to add."),
]


def parse_where(conditions: list[str] | None) -> dict[str, list[str]]:
    """The `where` argument of `read_cases`, from the values of `--where`."""
    where: dict[str, list[str]] = {}
    for condition in conditions or []:
        column, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition!r} has no '='. Write --where COLUMN=VALUE.")
        where.setdefault(column, []).append(value)
    return where


def cases(
    file: CaseFile,
    date_column: DateColumn = None,
    cases_columns: CasesColumns = None,
    tests_column: TestsColumn = None,
    where: Where = None,
    year: Year = None,
    cumulative: Cumulative = None,
    day_first: DayFirst = None,
    sheet: Sheet = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Read a case file, and say how it was read."""
    from campus_covid.cases import read_cases

    series = read_cases(
        file,
        date_column=date_column,
        cases_columns=cases_columns,
        tests_column=tests_column,
        where=parse_where(where),
        year=year,
        cumulative=cumulative,
        day_first=day_first,
        sheet=sheet,
    )
    if not as_json:
        print(series)
        return
    table = series.table.astype({"start": str, "end": str})
    summary = {
        "start": series.start.isoformat(),
        "end": series.end.isoformat(),
        "total_cases": series.total_cases,
        "total_tests": series.total_tests,
        "groups": {name: int(total) for name, total in series.groups.sum().items()},
        "notes": series.notes,
        "observations": table.to_dict("records"),
    }
    print(json.dumps(summary, indent=2))
