"""A Dask cluster behind the standard `Executor` interface."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager
from typing import Any

from campus_covid.engine._keys import release
from campus_covid.errors import InputError

_CONNECT_SECONDS = 4
_LARGE_GRAPH = "distributed.admin.large-graph-warning-threshold"
_LEAST_WIDTH = 16  # enough queued work for workers that are still starting


@contextmanager
def opened(scheduler: Any) -> Iterator[tuple[Executor, int]]:
    """An executor on a Dask address or client, and how many batches it can run at once."""
    try:
        import dask.config
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, which is not installed. "
            "In the project's folder, run: pip install '.[cluster]'"
        ) from None
    with ExitStack() as stack:
        try:
            client = scheduler
            if isinstance(scheduler, str):
                client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                stack.callback(client.close, timeout=1)
            elif not isinstance(scheduler, Client):
                raise InputError(f"scheduler is {scheduler!r:.60}. Give an address or a Client.")
            threads = sum(client.nthreads().values())
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {scheduler} ({error}). Check the address, "
                "such as tcp://127.0.0.1:8786, and that `dask scheduler` is running there."
            ) from None
        if threads == 0:
            warnings.warn("The Dask scheduler has no workers yet. Waiting for one.", stacklevel=1)
        # Particles travel with their tasks, and Dask's advice against that is of no use to a user.
        stack.enter_context(dask.config.set({_LARGE_GRAPH: "1 GiB"}))
        pool = client.get_executor(pure=False)
        stack.callback(pool.shutdown, wait=False)
        try:
            yield _Checked(pool), max(threads, _LEAST_WIDTH)
        except CancelledError:
            raise InputError(
                f"Lost the Dask scheduler at {scheduler}. Start it again and repeat the command; "
                "batches already in the cache are not run twice."
            ) from None


class _Checked(Executor):
    """Runs each task only on a worker with this very code, even one that joins later."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        import cloudpickle

        # A local function travels as code, and the task as bytes. So the scheduler needs nothing
        # installed, and a worker that lacks the package can still say so.
        def run(expected: str, task: bytes) -> tuple[str, Any]:
            import pickle
            from importlib import import_module

            try:
                found = import_module("campus_covid.engine._keys").release()
            except (ImportError, AttributeError):
                return "no working campus_covid", None
            if found != expected:
                return found, None
            work, arguments, keywords = pickle.loads(task)
            return found, work(*arguments, **keywords)

        checked: Future[Any] = Future()

        def finish(remote: Future[tuple[str, Any]]) -> None:
            try:
                found, result = remote.result()
                if found != release():
                    raise InputError(
                        f"A Dask worker has {found}, but this is {release()}. "
                        "Install the same version on every worker, and restart them."
                    )
                checked.set_result(result)
            except BaseException as error:
                checked.set_exception(error)

        task = cloudpickle.dumps((function, args, kwargs))
        self._pool.submit(run, release(), task).add_done_callback(finish)
        return checked
