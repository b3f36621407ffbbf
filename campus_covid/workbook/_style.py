"""The look that every figure shares: one colour and one name for each group and policy."""

from collections.abc import Iterable
from itertools import cycle

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from campus_covid.errors import unknown

# Okabe and Ito's colour-blind-safe set, with three of Paul Tol's muted colours for their yellow.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, INDIGO, OLIVE, WINE = "#CC79A7", "#56B4E9", "#332288", "#999933", "#882255"
BLACK, GREY = "#222222", "#808080"
_CYCLE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, INDIGO, OLIVE, WINE)

_SERIES = {
    # Where a number comes from
    "ours": (BLUE, "Ours"),
    "published": (ORANGE, "Published"),
    "observed": (BLACK, "Observed"),
    "as_run": (BLUE, "As run"),
    "as_described": (GREEN, "As described"),
    "corrected": (GREEN, "Corrected"),
    "fitted": (BLUE, "Fitted"),
    "forecast": (PINK, "Forecast"),
    "limit": (RED, "Limit"),
    "reference": (GREY, "Reference"),
    # Scenarios and policies
    "optimistic": (GREEN, "Optimistic"),
    "nominal": (BLUE, "Nominal"),
    "pessimistic": (RED, "Pessimistic"),
    "residential": (BLUE, "Residential"),
    "virtual": (ORANGE, "Virtual"),
    "no_testing": (GREY, "No testing"),
    "weekly": (ORANGE, "Weekly"),
    "twice_weekly": (BLUE, "Twice weekly"),
    "daily": (GREEN, "Daily"),
    # Models
    "cornell": (RED, "Cornell"),
    "emory": (BLUE, "Emory"),
    "princeton": (GREEN, "Princeton"),
    # Groups
    "students": (BLUE, "Students"),
    "employees": (GREEN, "Employees"),
    "student": (BLUE, "Students"),
    "employee": (GREEN, "Employees"),
    "staff": (GREEN, "Staff and faculty"),
    "undergraduates": (BLUE, "Undergraduates"),
    "graduate": (PINK, "Graduate students"),
    "on_campus": (RED, "Students on campus"),
    "off_campus": (ORANGE, "Students off campus"),
    "greek_athlete": (RED, "Greek-life and varsity athletes"),
    "other_undergraduate": (ORANGE, "Other undergraduates"),
    "other_graduate": (PINK, "Other graduate students"),
    "mba": (INDIGO, "MBA students"),
    "ug_high": (RED, "Undergraduates, high-density housing"),
    "ug_low": (ORANGE, "Undergraduates, low-density housing"),
    "ug_unmonitored": (RED, "Undergraduates, unmonitored"),
    "ug_tested": (ORANGE, "Undergraduates, tested"),
    "gs_research": (INDIGO, "Graduate students, research"),
    "gs_class": (PINK, "Graduate students, in classes"),
    "gs_class_unmonitored": (WINE, "Graduate students in classes, unmonitored"),
    "gs_class_tested": (PINK, "Graduate students in classes, tested"),
    "fs_student": (GREEN, "Staff, student-facing"),
    "fs_not_student": (SKY, "Staff, not student-facing"),
    "fs_off": (OLIVE, "Staff, off campus"),
    "ithaca": (GREY, "Ithaca community"),
    # Scorecard verdicts
    "reproduced": (BLUE, "Reproduced"),
    "differs": (RED, "Differs"),
    "not run": (GREY, "Not run"),
}


def colour(key: str) -> str:
    """The colour of a group, policy or source, such as `"ug_high"` or `"as_run"`."""
    if key not in _SERIES:
        raise unknown("colour key", key, _SERIES)
    return _SERIES[key][0]


def label(key: str) -> str:
    """The display name of a group, policy or source. Any other name is returned as it is."""
    return _SERIES[key][1] if key in _SERIES else key


def colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each of any names, such as a user's groups. Known names keep their own."""
    names = list(names)
    chosen: dict[str, str] = {}
    for name in names:
        if name in _SERIES and colour(name) not in chosen.values():
            chosen[name] = colour(name)
    spare = cycle([shade for shade in _CYCLE if shade not in chosen.values()] or _CYCLE)
    return {name: chosen.get(name) or next(spare) for name in names}


def literal(text: object) -> str:
    """Someone's text, escaped so that matplotlib draws it as written."""
    escaped = str(text).replace("$", r"\$")
    # A legend drops any label that starts with an underscore.
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def stress_lone_title(figure: Figure) -> None:
    """Where one panel's title is the figure's message, make it bold, as a figure's own title is."""
    titled = [ax for ax in figure.axes if ax.get_title("left")]
    if len(titled) == 1 and not figure.get_suptitle():
        titled[0].set_title(titled[0].get_title("left"), fontweight="bold")


def apply() -> None:
    """Make the workbook's style matplotlib's default."""
    mpl.rcParams.update(
        {
            "figure.figsize": (7.5, 3.8),
            "figure.constrained_layout.use": True,
            "figure.facecolor": "white",
            "figure.titlesize": 12,
            "figure.titleweight": "bold",
            "figure.labelsize": 10,
            "font.family": "DejaVu Sans",
            "font.size": 9.5,
            "axes.prop_cycle": cycler(color=_CYCLE),
            "axes.titlesize": 10.5,
            "axes.titlelocation": "left",
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": GREY,
            "axes.grid": True,
            "axes.grid.axis": "y",
            "axes.axisbelow": True,
            "axes.formatter.useoffset": False,
            "grid.color": "#E6E6E6",
            "lines.linewidth": 1.8,
            "lines.markersize": 4,
            "legend.frameon": False,
            "image.cmap": "viridis",
        }
    )
