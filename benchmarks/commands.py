"""What a user waits for at the command line, each time in a new process."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import duration, heading, row, spread, wall

from campus_covid.paths import DATA

PROGRAM = Path(sysconfig.get_path("scripts")) / "campus-covid"
EXAMPLE = [DATA / "examples" / "campus.toml", DATA / "examples" / "cases.csv"]

# A process of its own reports its child's peak memory, so that earlier children do not count.
PEAK_BYTES = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1, 1024)[sys.platform != "darwin"])
"""


def report(repeats: int) -> None:
    """Print the table."""
    heading("Commands", "Command", "Elapsed")
    with TemporaryDirectory() as cache:
        environment = {**os.environ, "CAMPUS_COVID_CACHE": cache}

        def run(*words: object) -> str:
            command = list(map(str, words))
            return subprocess.check_output(command, env=environment, text=True)

        def timed(label: str, *words: object, times: int = repeats) -> None:
            measure = wall(lambda: run(PROGRAM, *words))
            seconds = [measure() for _ in range(times)]
            row(label, spread(seconds, duration) if times > 1 else duration(seconds[0]))

        for name in ("cornell-residential", "princeton-fall-2021", "emory"):
            timed(f"The first `simulate {name}`, which compiles", "simulate", name, times=1)
        timed("`--help`", "--help")
        timed("`simulate cornell-residential`", "simulate", "cornell-residential", "--no-cache")
        timed("`forecast` on the example files", "forecast", *EXAMPLE, "--no-cache")
        budget = ["--tests-per-day", 2000, "--no-cache"]
        timed("`plan` on the example files", "plan", *EXAMPLE, *budget, times=min(repeats, 3))

        if os.name == "posix":
            million = ["simulate", "cornell-residential", "--replications", 10**6, "--no-cache"]
            peak: list[str] = []
            seconds = wall(
                lambda: peak.append(run(sys.executable, "-c", PEAK_BYTES, PROGRAM, *million))
            )()
            row("A million replications", f"{duration(seconds)}, in {int(peak[0]) / 1e6:,.0f} MB")
