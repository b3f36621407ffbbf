"""Times the campus explorer, from a slider's move to the finished picture, words and files.

    python benchmarks/redraw.py

It leaves out the trip to the browser. The target is half a second.
"""

import time

import matplotlib as mpl
import numpy as np
import pandas as pd

from campus_covid.engine import Engine
from campus_covid.workbook import _style
from campus_covid.workbook.explore._campus_panel import CampusPanel

STOPS = 4  # places along each slider, the last at its far end


def redraw_times(replications: int = 200) -> pd.DataFrame:
    """A row per move of each slider, for Cornell: `slider`, `value`, `seconds`, `cpu_seconds`."""
    rows = []
    with mpl.rc_context():
        _style.apply()
        panel = CampusPanel(replications, seed=1, engine=Engine())
        panel.reset()
        panel.redraw.wait()  # The first picture loads the kernels and fonts, and is not a redraw.
        for name, slider in panel.sliders.widgets.items():
            for value in np.linspace(slider.min, slider.max, STOPS + 1)[1:].tolist():
                if value == slider.value:
                    continue
                before, began, used = panel.words.value, time.perf_counter(), time.process_time()
                slider.value = value
                panel.redraw.wait()
                times = time.perf_counter() - began, time.process_time() - used
                if panel.words.value == before:
                    raise RuntimeError(f"Moving {name} to {value} did not redraw.")
                rows.append((name, slider.value, *times))
            panel.reset()
            panel.redraw.wait()
    return pd.DataFrame(rows, columns=["slider", "value", "seconds", "cpu_seconds"])


if __name__ == "__main__":
    times = redraw_times()
    print(f"Seconds for a redraw, over {len(times)} moves of {times['slider'].nunique()} sliders:")
    print(times[["seconds", "cpu_seconds"]].agg(["median", "max"]).round(2))
