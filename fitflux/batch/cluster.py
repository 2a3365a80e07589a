"""Tasks on Dask, a few at a time, so that the driver never holds more than those in hand."""

import logging
import os
import queue
import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import Any, TypeVar

from fitflux.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

# One to run and one to follow, so that no worker waits for the driver.
_TASKS_PER_WORKER = 2


def require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            'a batch needs Dask, which is the extra "batch". Run pip install "dask[distributed]".'
        ) from None


def by_value(cls: type) -> bytes:
    """A class pickled with its code, unless it is installed, since a worker may lack its file."""
    import cloudpickle

    modules = {sys.modules.get(base.__module__) for base in cls.__mro__}
    loose = [
        module
        for module in modules
        if module is not None
        and module.__name__.partition(".")[0] not in ("fitflux", *sys.stdlib_module_names)
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
        and "-packages" not in (getattr(module, "__file__", None) or "")
    ]
    with ExitStack() as stack:
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(cls))


def worker_cores() -> int:
    """Within a task: the threads that its worker was given."""
    from distributed import get_worker

    return int(get_worker().state.nthreads)


def run_all(
    work: Callable[[T], R],
    tasks: Iterator[T],
    scheduler: Any,
    workers: int,
    on_wait: Callable[[int], None],
) -> Generator[tuple[T, R | Exception], None, None]:
    """Each task with its outcome, as it ends. No cluster is started unless there is a task.

    ``on_wait`` is told the number of workers, about once a second.
    """
    from distributed import KilledWorker

    first = list(islice(tasks, workers))
    if not first:
        return
    with local_cluster(len(first)) if scheduler is None else _existing(scheduler) as client:
        suspects = []
        for task, outcome in _outcomes(client, work, chain(first, tasks), on_wait):
            if isinstance(outcome, KilledWorker):
                suspects.append(task)
            else:
                yield task, outcome
        # Dask blames every task that a dead worker held. Run alone, only the culprit fails again.
        for suspect in suspects:
            for task, outcome in _outcomes(client, work, iter([suspect]), on_wait):
                died = "its worker died each time that it ran. It may need more memory."
                yield task, InputError(died) if isinstance(outcome, KilledWorker) else outcome


def _outcomes(
    client: Any, work: Callable[[T], R], tasks: Iterator[T], on_wait: Callable[[int], None]
) -> Iterator[tuple[T, R | Exception]]:
    running: dict[Any, T] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    try:
        while True:
            # Asked each time, since workers come and go with the jobs of a queueing system.
            workers = _count_workers(client)
            for task in islice(tasks, max(_TASKS_PER_WORKER * max(workers, 1) - len(running), 0)):
                future = client.submit(work, task, pure=False)
                running[future] = task
                future.add_done_callback(ended.put)
            if not running:
                return
            on_wait(workers)
            try:
                future = ended.get(timeout=1)
            except queue.Empty:
                continue
            outcome = _outcome(future)
            # Let go of it, or Dask would run it again if its worker died later.
            future.release()
            yield running.pop(future), outcome
    finally:
        for future in running:
            future.release()


def _outcome(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        return error


def _count_workers(client: Any) -> int:
    try:
        if client.status == "running":
            return len(client.nthreads())
    except (OSError, RuntimeError, AttributeError):  # the last if it is lost just after the test
        pass
    raise InputError(
        "the connection to the Dask scheduler was lost. Start it again; the same command then "
        "carries on where it stopped."
    )


@contextmanager
def _existing(scheduler: Any) -> Iterator[Any]:
    from distributed import Client

    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}). Give the address that "
            "dask scheduler prints, or leave it out for a local cluster."
        ) from None
    with client:
        yield client


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    import dask
    from distributed import Client, LocalCluster

    before = dask.config.get("distributed.nanny.pre-spawn-environ")
    # Dask's setting has malloc give every large array back to the system, which slows the sampler.
    environment = before | {"MALLOC_TRIM_THRESHOLD_": None}
    with ExitStack() as stack:
        # Dask sets these in this process too, for its workers to inherit.
        stack.callback(
            _put_back, {name: os.environ.get(name) for name in [*environment, "PYTHONHASHSEED"]}
        )
        settings = {
            "distributed.nanny.pre-spawn-environ": environment,
            # Dask gives up a worker for good if it is absent 15 s after a death, as one that is
            # slow to restart, or has died again, may be.
            "distributed.deploy.lost-worker-timeout": "1000 days",
        }
        stack.enter_context(dask.config.set(settings))
        try:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                memory_limit=0,
                silence_logs=logging.CRITICAL,
                # Dask serves HTTP even with no dashboard, by default on the fixed port 8787.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False, "allowed_failures": 0},
            )
        except RuntimeError as error:
            raise InputError(
                f"the local Dask cluster did not start ({error}). In a script, call fit_batch "
                'under if __name__ == "__main__":, since every worker imports the script.'
            ) from error
        stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


def _put_back(environment: dict[str, str | None]) -> None:
    for name, value in environment.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
