"""The `campus-covid` command. Each subcommand imports what it needs only when it runs."""

import sys

import typer

from campus_covid.cli import cases, forecast, init, plan, report, simulate
from campus_covid.errors import InputError

app = typer.Typer(
    help="Reproduce five campus COVID-19 modelling papers, and plan testing for your own campus.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command(cls=report.Command)(report.report)
app.command()(simulate.simulate)
app.command()(cases.cases)
app.command()(forecast.forecast)
app.command()(plan.plan)
app.command()(init.init)


def main() -> None:
    """Run the command line. Bad input exits 2 with a message and no traceback."""
    try:
        app()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
