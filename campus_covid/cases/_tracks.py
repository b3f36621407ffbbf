"""Wide and long tables in one form: a track of counts for each column and each group of rows."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from campus_covid.cases._dates import Stamp
from campus_covid.cases._layout import sample
from campus_covid.cases._messages import AmbiguityError, listed, quoted
from campus_covid.cases._numbers import counts
from campus_covid.cases._rows import Dated, is_text
from campus_covid.cases._words import (
    GROUPING,
    IDENTIFIER,
    PEOPLE,
    PLACE,
    REMARK,
    STATE,
    TOTAL,
    Meaning,
    meaning,
    says,
    words,
)
from campus_covid.errors import InputError

MAX_GROUPS = 64
_NOT_A_PLACE = re.compile(r"\b(home|test\w*|on|off|last|risk|level)\b")
_ONE_CAMPUS = re.compile(r"^((on|off)( campus)?|yes|no|y|n|true|false|)$")


@dataclass(eq=False)
class Track:
    """One column's counts for one group of rows, with the faults met on the way.

    `heading` is the column's, or in a long table the name of the measure. `labels` maps each
    grouping column to its value. Faults matter only if the track is used.
    """

    heading: str
    column: str
    labels: dict[str, str]
    values: dict[Stamp, int | None] = field(default_factory=dict)
    unreadable: list[tuple[int, str]] = field(default_factory=list)
    missing: set[str] = field(default_factory=set)
    repeated: list[Stamp] = field(default_factory=list)
    conflicting: list[Stamp] = field(default_factory=list)

    @cached_property
    def meaning(self) -> Meaning:
        return meaning(self.heading)

    @cached_property
    def known(self) -> dict[Stamp, int]:
        """The values that are not missing, oldest first."""
        stamps = sorted(self.values, key=lambda stamp: stamp.first)
        return {stamp: value for stamp in stamps if (value := self.values[stamp]) is not None}

    @cached_property
    def is_total(self) -> bool:
        return self.meaning.total or any(says(TOTAL, label) for label in self.labels.values())

    @cached_property
    def group(self) -> frozenset[str]:
        """Words for who is counted. A group's parts have all its words; everyone has none."""
        found = [*self.meaning.group]
        for label in self.labels.values():
            text = words(label) or "unlabelled"
            if TOTAL.search(text):
                text = " ".join(meaning(PLACE.sub("", GROUPING.sub("", text))).group)
            found += text.split()
        text = " ".join(found)
        found += ["student"] * bool(re.search(r"grad|athlete|\b[up]g\b", text))
        found += ["employee"] * bool(re.search(r"staff|faculty", text))
        return frozenset(word.removesuffix("s") for word in found)

    @property
    def name(self) -> str:
        """The group's name, in the file's own words."""
        own = self.heading
        if self.meaning.measure != "unstated" or self.meaning.cumulative is not None:
            pieces = re.split(r"[\s_]+", self.heading)
            own = " ".join(piece for piece in pieces if meaning(piece).group)
        labels = [label or "(blank)" for label in self.labels.values()]
        return " / ".join([*labels, own] if self.meaning.group else labels) or self.heading


def group_columns(dated: Dated, settled: Collection[str]) -> list[str]:
    """The columns that tell apart the rows of one date. Stops if they may be several campuses."""
    candidates = {
        name: cells
        for name, cells in dated.table.columns.items()
        if name in settled or _may_group(name, cells)
    }
    keys: list[str] = []
    seen = len(set(dated.stamps))
    while candidates:
        key_cells = [dated.table.columns[key] for key in keys]
        sizes = {
            name: len(set(zip(dated.stamps, *key_cells, cells, strict=True)))
            for name, cells in candidates.items()
        }
        best = max(sizes, key=lambda name: (sizes[name], _names_groups(name, candidates[name])))
        cells = candidates.pop(best)
        familiar = best in settled or _names_groups(best, cells) or _names_measures(cells)
        if sizes[best] > seen * (1 if familiar else 1.2) or best == "(sheet)":
            if not familiar:
                raise _which_rows(f"Each date has rows for several {best!r}", best, cells)
            keys.append(best)
            seen = sizes[best]
    # A long table may have been cut down to a single measure.
    measures = [name for name in settled if _names_measures(dated.table.columns[name])]
    return [name for name in dated.table.columns if name in keys or name in measures]


def refuse_several_places(dated: Dated, settled: Collection[str]) -> None:
    """Stop if the rows come from several campuses, counties or the like."""
    for name, cells in dated.table.columns.items():
        if name in settled or not says(PLACE, name) or says(_NOT_A_PLACE, name):
            continue
        places = {cell.lower() for cell in set(cells) if not _ONE_CAMPUS.search(words(cell))}
        labelled = is_text(cells) or re.fullmatch(r"campus( id| code)?", words(name))
        if len(places) > 1 and labelled and not all(says(PEOPLE, place) for place in places):
            raise _which_rows(f"The file covers several of {name!r}", name, cells)


def make_tracks(
    dated: Dated, keys: Sequence[str], wanted: Collection[str], notes: list[str]
) -> list[Track]:
    """A track for each column of numbers (or `wanted` column) and each group of rows."""
    columns = dated.table.columns
    spelling = {key: {c.lower(): c for c in reversed(dict.fromkeys(columns[key]))} for key in keys}
    blocks: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row in range(len(dated.stamps)):
        blocks[tuple(spelling[key][columns[key][row].lower()] for key in keys)].append(row)
    measures = [key for key in keys if _names_measures(columns[key])]
    groups = {
        tuple(v for k, v in zip(keys, block, strict=True) if k not in measures) for block in blocks
    }
    if len(groups) > MAX_GROUPS + 1:  # one may be their total
        raise InputError(
            f"{quoted(keys)} divides the rows into {len(groups):,} groups, over the limit of "
            f"{MAX_GROUPS}. Choose some with --where (in Python, where=)."
        )
    remarks: dict[str, None] = {}
    ordered = {block: _in_order(rows, dated, remarks) for block, rows in blocks.items()}
    notes.extend(list(remarks)[:8])
    tracks = []
    for name, cells in columns.items():
        numeric = not is_text(cells) or any(re.match(r"[=\d]", cell) for cell in sample(cells))
        if name in keys or not (numeric or name in wanted or meaning(name).measure == "cases"):
            continue
        parsed = counts(cells) if not measures else {}
        for block, rows in ordered.items():
            labels = dict(zip(keys, block, strict=True))
            said = [labels.pop(key) for key in measures]
            plain = said and meaning(name) == meaning("value")
            track = Track(" ".join(said if plain else [*said, name]), name, labels)
            _fill(track, rows, dated, parsed or counts(cells[row] for row, _ in rows))
            tracks.append(track)
    return tracks


def _may_group(name: str, cells: Sequence[str]) -> bool:
    if says(REMARK, name) or says(IDENTIFIER, name) or 2 * cells.count("") > len(cells):
        return False
    return is_text(cells) or bool(
        GROUPING.fullmatch(words(name)) and len(set(cells)) < 13 and words(name) != "population"
    )


def _names_groups(name: str, cells: Sequence[str]) -> bool:
    values = set(cells)
    people = sum(says(PEOPLE, value) or says(TOTAL, value) for value in values)
    return says(GROUPING, name) or says(PEOPLE, name) or 2 * people >= len(values)


def _names_measures(cells: Sequence[str]) -> bool:
    """Whether labels say what is counted ("cases", "active") rather than who."""

    def is_measure(label: str) -> bool:
        said = meaning(label)
        if said.measure == "cases" or says(STATE, label):
            return True
        if said.group:
            return said.measure == "tests" and bool(PEOPLE.fullmatch(" ".join(said.group)))
        return said.measure == "tests" or said.cumulative is not None or bool(said.window_days)

    return any(map(is_measure, set(cells)))


def _which_rows(cause: str, name: str, cells: Sequence[str]) -> AmbiguityError:
    values = list(dict.fromkeys(filter(None, cells)))
    choices = [{name: value} for value in values]
    return AmbiguityError(
        f"{cause}: {quoted(values)}. Choose one, or several to add.", "where", choices
    )


def _in_order(rows: list[int], dated: Dated, remarks: dict[str, None]) -> list[tuple[int, Stamp]]:
    """One group's rows with their stamps, turned to run oldest first, and slipped years mended."""
    steps = [dated.stamps[b].first - dated.stamps[a].first for a, b in pairwise(rows)]
    if sum(step.days < 0 for step in steps) > sum(step.days > 0 for step in steps):
        remarks["The rows run newest first."] = None
        rows = rows[::-1]
    stamps = [dated.stamps[row] for row in rows]
    present = set(stamps)
    for index in range(1, len(stamps)):
        if mended := _slipped_year(stamps, index, present):
            place = dated.table.places[rows[index]]
            remarks[
                f"Row {place}: {stamps[index]} is out of sequence by a year, and was read as {mended}."
            ] = None
            stamps[index] = mended
    if late := [later for earlier, later in pairwise(stamps) if later.first < earlier.first]:
        remarks[f"Dates out of sequence were sorted into place: {listed(late)}."] = None
    return list(zip(rows, stamps, strict=True))


def _slipped_year(stamps: list[Stamp], index: int, present: set[Stamp]) -> Stamp | None:
    """The stamp with its year put right, if it is a year adrift of both the rows around it."""
    before, day = stamps[index - 1].first, stamps[index].first
    after = stamps[index + 1].first if index + 1 < len(stamps) else dt.date.max
    adrift = day < stamps[0].first or (day > after >= before)
    if not adrift or stamps[index].last or (day.month, day.day) == (2, 29):
        return None
    for year in {day.year - 1, day.year + 1}:
        mended = stamps[index]._replace(first=day.replace(year=year))
        if 0 < (mended.first - before).days <= 31 and mended not in present:
            return mended
    return None


def _fill(
    track: Track, rows: list[tuple[int, Stamp]], dated: Dated, parsed: dict[str, int | None]
) -> None:
    cells = dated.table.columns[track.column]
    for row, stamp in rows:
        cell = cells[row]
        value = parsed.get(cell)
        if cell not in parsed:
            track.unreadable.append((dated.table.places[row], cell))
        elif value is None:
            track.missing.add(cell)
        if stamp in track.values:
            earlier = track.values[stamp]
            differs = None not in (earlier, value) and earlier != value
            (track.conflicting if differs else track.repeated).append(stamp)
            value = earlier if value is None else value
        track.values[stamp] = value
