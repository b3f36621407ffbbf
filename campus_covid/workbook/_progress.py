"""Progress of a long computation, shown while it runs and gone afterwards."""

import io
import os
from pathlib import Path

from IPython.display import DisplayHandle, display
from tqdm import tqdm

from campus_covid.workbook._display import headless
from campus_covid.workbook._environment import PROGRESS_FILE


class _Line(io.StringIO):
    """Where tqdm draws: a file that the report's runner watches, or one output in JupyterLab."""

    def __init__(self) -> None:
        super().__init__()
        self._file = os.environ.get(PROGRESS_FILE)
        self._visible = not headless()
        self._output: DisplayHandle | None = None

    def write(self, text: str) -> int:
        line = text.strip()
        bundle = {"text/plain": line} if line else {}
        if self._file:
            Path(self._file).write_text(line, encoding="utf-8")
        elif self._output is not None:
            self._output.update(bundle, raw=True)
        elif self._visible and line:
            self._output = display(bundle, raw=True, display_id=True)
        return len(text)


def progress(label: str, total: int) -> tqdm:
    """A progress bar that appears after a second and leaves nothing in the saved notebook."""
    return tqdm(
        desc=label,
        total=total,
        file=_Line(),
        delay=1,
        mininterval=0.5,
        leave=False,
        position=0,
        bar_format="{desc}: {percentage:.0f}%, {remaining} left",
    )
