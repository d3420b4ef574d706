"""Where the computing happens: in this process, in a pool of others, or on a Dask cluster. Only this one writes."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from warehouse._errors import StorageError, WarehouseError
from warehouse.pipeline.method_settings import Dask

T = TypeVar("T")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A worker whose refresh was killed leaves after this long without work.
_IDLE_SECONDS = 60
_NICENESS = 10


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes a while. SciPy's BLAS is not NumPy's, and must be loaded to be found."""
    import_module("scipy.linalg")
    return ThreadpoolController()


def _alone(work: Callable[[], T]) -> T:
    """With one thread for BLAS, which also keeps the numbers the same on any number of cores."""
    with _libraries().limit(limits=1, user_api="blas"):
        return work()


def _warm() -> None:
    # Everything passes through the one writer, so it must not wait for a core.
    os.nice(_NICENESS)
    import_module("warehouse.pipeline.compute")
    import_module("scipy.interpolate")


class Workers:
    """`client` names the module and class that talk to Dask; a flow gives Prefect's."""

    def __init__(self, count: int, dask: Dask, client: str = "distributed.Client") -> None:
        self._count, self._dask, self._client = count, dask, client
        self._pool: Any = None

    @property
    def are_others(self) -> bool:
        return self._count > 1 or bool(self._dask.scheduler)

    def warm(self) -> None:
        """Start the processes while this one reads, since each takes a second to import."""
        if self._count > 1 and not self._dask.scheduler:
            for _ in range(self._count):
                self._connect().submit(os.getpid)

    def run(self, works: Iterable[Callable[[], T]]) -> Iterator[T]:
        """The results in order. Each work starts as soon as it is given."""
        if not self.are_others:
            return map(_alone, works)
        options = {"pure": False} if self._dask.scheduler else {}
        return map(self._result, [self._connect().submit(_alone, work, **options) for work in works])

    def _result(self, future: Any) -> Any:
        try:
            while self._dask.scheduler and not future.done():
                self._pool.wait_for_workers(1, timeout=self._dask.wait_seconds)
                with suppress(TimeoutError):
                    return future.result(timeout=self._dask.wait_seconds)
            return future.result()
        except Exception as error:
            lost = isinstance(error, BrokenExecutor | CancelledError | OSError) or type(
                error
            ).__module__.startswith("distributed")
            if not lost:
                raise
            self.close()
            raise StorageError(
                f"the workers were lost ({type(error).__name__}); run the refresh again"
            ) from None

    def _connect(self) -> Any:
        if self._pool is None and self._dask.scheduler:
            module, _, name = self._client.rpartition(".")
            try:
                client = getattr(import_module(module), name)
                self._pool = client(
                    self._dask.scheduler, timeout=self._dask.wait_seconds, set_as_default=False
                )
            except ImportError:
                raise WarehouseError(
                    "dask.scheduler is set, so install this package with its extra `dask`"
                ) from None
            except (OSError, ValueError):
                raise StorageError(f"the Dask scheduler at {self._dask.scheduler} does not answer") from None
        elif self._pool is None:
            # Unlike the standard pool, this one does not run the user's script again in each process.
            pool = import_module("loky").ProcessPoolExecutor
            self._pool = pool(self._count, timeout=_IDLE_SECONDS, initializer=_warm, env=_ONE_THREAD)
        return self._pool

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.close() if self._dask.scheduler else pool.shutdown(kill_workers=True)
