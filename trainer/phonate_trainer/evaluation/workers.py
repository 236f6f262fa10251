"""Runs folds side by side: in processes here, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib

from phonate.console import progress
from phonate.errors import PhonateError

T = TypeVar("T")

PATIENCE_S = 10


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    """Within this, `run_all` uses `jobs` processes, or the Dask cluster at `scheduler`."""
    with _cluster(scheduler) if scheduler else joblib.parallel_config("loky", n_jobs=jobs):
        yield


@contextmanager
def _cluster(scheduler: str) -> Iterator[None]:
    from distributed import Client
    from joblib._dask import DaskDistributedBackend

    class Remote(DaskDistributedBackend):
        def effective_n_jobs(self, n_jobs: int) -> int:
            """Told of a single thread, joblib would keep the work in this process."""
            try:
                return max(super().effective_n_jobs(n_jobs), 2)
            except TimeoutError:
                raise PhonateError(
                    f"The Dask cluster at {scheduler} has no worker. Start one with "
                    f"`dask worker {scheduler}`, or leave out --scheduler."
                ) from None

    try:
        client = Client(scheduler, timeout=PATIENCE_S)
    except (OSError, ValueError) as error:
        raise PhonateError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with "
            "`dask scheduler`, or leave out --scheduler."
        ) from None
    with client, joblib.parallel_config(Remote(wait_for_workers_timeout=PATIENCE_S), n_jobs=-1):
        yield


def run_all(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], what: str) -> list[T]:
    calls = (joblib.delayed(function)(*task) for task in progress(tasks, what))
    return joblib.Parallel(pre_dispatch="n_jobs", batch_size=1)(calls)
