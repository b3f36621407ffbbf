"""Tables with a row for each case, or for each test."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence

from campus_covid.cases._dates import Stamp
from campus_covid.cases._layout import sample
from campus_covid.cases._messages import listed, quoted
from campus_covid.cases._numbers import is_missing, number, plain
from campus_covid.cases._rows import Dated, is_text
from campus_covid.cases._tracks import MAX_GROUPS, Track
from campus_covid.cases._words import IDENTIFIER, PEOPLE, RESULT, meaning, says, words
from campus_covid.errors import InputError

_POSITIVE = re.compile(r"\b(pos|positiv[eo]?|detected|reactive|confirmed|probable)\b|^\+(ve)?$")
_NEGATIVE = re.compile(r"\b(neg|negativ[eo]?|not|non|undetected|ruled out|false pos\w*)\b|^-(ve)?$")
_YES, _NO = {"1", "1.0", "true", "yes", "y", "p"}, {"0", "0.0", "false", "no", "n"}
_PERSONAL = re.compile(r"\b(age|sex|gender|name|dob|birth|room|ct)\b")


def is_line_list(dated: Dated) -> bool:
    """Whether each row is one person, so that the rows are to be counted."""
    columns = dated.table.columns
    numeric = {name: cells for name, cells in columns.items() if any(cells) and not is_text(cells)}
    repeats = len(set(dated.stamps)) < len(dated.stamps)
    personal = [name for name, cells in columns.items() if _identifies(name, cells)]
    counted = [
        name
        for name in columns
        if name not in personal
        and (
            meaning(name).measure in ("cases", "tests")
            or not meaning(name).group
            or says(PEOPLE, name)
        )
        and meaning(name).measure != "other"
        and (name in numeric or not any(columns[name]))
    ]
    if not counted:
        if not numeric:
            stated = [name for name in columns if meaning(name).measure == "cases"]
            return repeats or bool(personal or _result_column(dated)) or not stated
        described = personal or _result_column(dated) or any(says(_PERSONAL, n) for n in columns)
        if any(
            name not in personal
            and meaning(name).measure == "unstated"
            and not says(_PERSONAL, name)
            for name in numeric
        ):
            return bool(repeats and described)
        return bool(described) and (repeats or any(map(is_text, columns.values())))
    if not repeats or len(counted) > 1:
        return False
    # A column of ones, or of ones and zeros for the result, with no more to tell rows apart.
    values = {number(cell) for cell in set(columns[counted[0]])}
    labels = [
        cells for name, cells in columns.items() if name not in numeric and name not in personal
    ]
    distinct = len(set(zip(dated.stamps, *labels, strict=True)))
    if values == {1}:
        return distinct < len(dated.stamps)
    return (
        values <= {0, 1, None} and says(RESULT, counted[0]) and distinct < 0.8 * len(dated.stamps)
    )


def count_rows(dated: Dated, notes: list[str]) -> tuple[Track, list[Track], list[Track]]:
    """Tracks of the cases, of each group's cases, and of the tests if negatives are listed."""
    dated = _without_copies(dated, notes)
    columns, stamps = dated.table.columns, dated.stamps
    every = _calendar(stamps)

    def track(heading: str, labels: dict[str, str], tally: Counter[Stamp]) -> Track:
        return Track(heading, heading, labels, {stamp: tally[stamp] for stamp in every})

    rows: Sequence[int] = range(len(stamps))
    tests = []
    if result := _result_column(dated):
        outcomes = {cell: _outcome(result, cell) for cell in dict.fromkeys(columns[result])}
        rows = [row for row, cell in enumerate(columns[result]) if outcomes[cell]]
        positive = quoted(cell for cell, outcome in outcomes.items() if outcome) or "positive"
        others = quoted(cell for cell, outcome in outcomes.items() if not outcome)
        notes.append(
            f"Each row is one test, and a case if {result!r} is {positive}"
            + (f", but not {others}." if others else ".")
        )
        if False in outcomes.values():
            tests = [track("tests", {}, Counter(stamps))]
    else:
        notes.append("Found no column of counts, so each row is one case.")
    notes.append("A day with no rows has no cases.")
    if dated.stray.places:
        notes.append(f"Left out for want of a date: row {listed(dated.stray.places)}.")
    parts = []
    if key := _group_column(dated):
        tallies: dict[str, Counter[Stamp]] = {}
        for row in rows:
            tallies.setdefault(columns[key][row], Counter())[stamps[row]] += 1
        parts = [track("cases", {key: label}, tally) for label, tally in tallies.items()]
    return track("cases", {}, Counter(stamps[row] for row in rows)), parts, tests


def _identifies(name: str, cells: Sequence[str]) -> bool:
    """Whether a column names or numbers the cases."""
    if says(IDENTIFIER, name):
        return True
    return words(name) in ("case", "patient", "person") and len(set(cells)) == len(cells)


def _outcome(column: str, cell: str) -> bool | None:
    text = plain(cell)
    coded = says(RESULT, column)
    if _NEGATIVE.search(text) or (coded and text in _NO):
        return False
    return True if _POSITIVE.search(text) or (coded and text in _YES) else None


def _result_column(dated: Dated) -> str | None:
    found = []
    for name, cells in dated.table.columns.items():
        filled = sample(cells)
        said = [
            cell
            for cell in filled
            if _outcome(name, cell) is not None
            and not is_missing(cell)
            or cell == "-"
            and "+" in filled
        ]
        if 2 * len(said) > len(filled) and not re.search(
            r"note|comment|vacc|sympt|previous|prior|isolat", words(name)
        ):
            found.append(name)
    found = [name for name in found if says(RESULT, name)] or [
        name
        for name in found
        if any(_outcome(name, cell) for cell in set(dated.table.columns[name]))
    ]
    if len(found) > 1:
        raise InputError(f"Several columns hold test results: {quoted(found)}. Keep one of them.")
    return found[0] if found else None


def _group_column(dated: Dated) -> str | None:
    for name, cells in dated.table.columns.items():
        filled = sample(cells)
        if (
            2 * sum(says(PEOPLE, cell) for cell in filled) > len(filled)
            and len(set(cells)) <= MAX_GROUPS
        ):
            return name
    return None


def _without_copies(dated: Dated, notes: list[str]) -> Dated:
    """Drop a row that repeats another's identifier, date and every other cell."""
    columns = dated.table.columns
    size = len(dated.stamps)
    if not any(
        says(IDENTIFIER, name) and all(cells) and size / 2 < len(set(cells)) < size
        for name, cells in columns.items()
    ):
        return dated
    first: dict[tuple[object, ...], int] = {}
    copies = [
        dated.table.places[row]
        for row, cells in enumerate(zip(dated.stamps, *columns.values(), strict=True))
        if first.setdefault(cells, row) != row
    ]
    if copies:
        notes.append(f"Duplicates of an earlier row were counted once: row {listed(copies)}.")
    return dated.take(list(first.values()))


def _calendar(stamps: Sequence[Stamp]) -> list[Stamp]:
    """Every day from the first case to the last, unless the cases are dated by the week."""
    seen = sorted(set(stamps), key=lambda stamp: stamp.first)
    if any(stamp.last or stamp.edge for stamp in seen):
        return seen
    days = (seen[-1].first - seen[0].first).days + 1
    return [Stamp(seen[0].first + dt.timedelta(day)) for day in range(days)]
