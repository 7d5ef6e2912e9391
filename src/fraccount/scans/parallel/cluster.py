"""Tasks on a dask cluster. Nothing else in the package knows dask."""

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from typing import Any

from fraccount.errors import ComputationError, InputError
from fraccount.scans.parallel.processes import Lost
from fraccount.version import __version__

ANSWER_SECONDS = 4
PATIENCE_SECONDS = 10
IN_FLIGHT = 4096
_CHATTY = ("distributed", "tornado", "asyncio")


class Cluster:
    """The workers of the scheduler at `address`. The scheduler moves the tasks of a lost worker to the others."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs dask; install it with: pip install 'fraccount[dask]'") from None
        if not isinstance(address, str) or not address.strip():
            raise InputError(f"--scheduler cannot be {address!r}; give an address such as tcp://HOST:8786")
        self._address = address
        self._quiet = ExitStack()
        self._quiet.enter_context(_without_logs())
        try:
            # A client waits for ever on a port that accepts it and then says nothing. This thread has no event loop.
            with ThreadPoolExecutor(1) as thread:
                thread.submit(asyncio.run, _greet(address)).result()
            self._client = distributed.Client(address, timeout=ANSWER_SECONDS, set_as_default=False)
        except Exception as error:  # Another server's answer fails in many ways.
            self._quiet.close()
            silent = isinstance(error, OSError)
            cause = f"did not answer within {ANSWER_SECONDS} s" if silent else f"cannot be used ({error!r})"
            cure = "give the address that `dask scheduler` prints, or use --jobs"
            raise InputError(f"the scheduler at {address} {cause}; {cure}") from None

    def finished(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        try:
            yield from self._finished(function, items)
        except Exception:  # A client that has lost its scheduler fails in many ways.
            if self._client.status != "running":
                raise ComputationError(self._gone()) from None
            raise

    def _finished(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        import distributed

        client, name = self._client, uuid.uuid4().hex
        # As the result of a task, the function stays in each worker's memory and outlives any one worker.
        shared = client.submit(_Parcel.open, _Parcel(function), key=f"fraccount-function-{name}")
        positions: dict[Any, int] = {}
        ready = distributed.as_completed(loop=client.loop)
        fresh = enumerate(items)
        try:
            while True:
                for position, item in islice(fresh, IN_FLIGHT - len(positions)):
                    future = client.submit(
                        _call, shared, _Parcel(item), __version__, key=f"fraccount-{name}-{position}"
                    )
                    positions[future] = position
                    ready.add(future)
                if not positions:
                    return
                self._await(ready)
                future = next(ready)
                yield positions.pop(future), self._result(future)
        finally:
            for future in (shared, *positions):
                future.release()

    def close(self) -> None:
        with self._quiet, suppress(OSError, CancelledError, asyncio.CancelledError):
            self._client.close(timeout=ANSWER_SECONDS)

    def _await(self, ready: Any) -> None:
        """Wait for a result, and say so once if there is no worker to give one: a batch system may yet start some."""
        start, asked = time.monotonic(), False
        while not ready.has_ready():
            if self._client.status == "closed":
                raise ComputationError(self._gone())
            if not asked and time.monotonic() - start > PATIENCE_SECONDS and self._client.status == "running":
                asked = True
                if not self._client.nthreads():
                    # The warnings of a result come at its end, which is too late for this one.
                    log = logging.getLogger("fraccount")
                    log.warning("the scheduler at %s has no worker; waiting for `dask worker`", self._address)
            time.sleep(0.005)

    def _result(self, future: Any) -> Any:
        import distributed

        try:
            return future.result()
        except distributed.KilledWorker:
            return Lost("several workers died on this task; is memory short?")
        except (CancelledError, distributed.comm.CommClosedError):
            raise ComputationError(self._gone()) from None
        except ImportError as error:
            raise InputError(f"a worker of {self._address} says: {error}; install fraccount there") from None

    def _gone(self) -> str:
        return f"the scheduler at {self._address} went away or dropped the tasks; run the command again"


@contextmanager
def _without_logs() -> Iterator[None]:
    """dask logs a traceback for each broken connection. What that means for the scan is raised instead."""
    names = {*_CHATTY, *logging.root.manager.loggerDict}
    logs = [logging.getLogger(name) for name in names if name.split(".")[0] in _CHATTY]
    with ExitStack() as stack:
        for log in logs:
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
        yield


async def _greet(address: str) -> None:
    import distributed

    security = distributed.Security().get_connection_args("client")
    comm = await asyncio.wait_for(distributed.comm.connect(address, ANSWER_SECONDS, **security), ANSWER_SECONDS)
    await comm.close()


class _Parcel:
    """Keeps dask from searching an argument for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def open(self) -> Any:
        return self._content


def _call(function: Callable[[Any], Any], item: _Parcel, version: str) -> Any:
    from threadpoolctl import threadpool_limits

    if version != __version__:
        raise InputError(f"a dask worker has fraccount {__version__}, not {version}; install one version everywhere")
    threadpool_limits(1)
    return function(item.open())
