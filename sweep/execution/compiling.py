"""Compile on a thread of its own: LLVM takes no signals, so the caller stays free to answer them."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import TypeVar

Built = TypeVar("Built")
_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LOOKS = 0.1
_THREAD_NAME = "sweep compiler"
_NOTICE = "Compiling the model. Later runs of it will start sooner."
_log = logging.getLogger("sweep")


def compiled(build: Callable[[], Built], is_cancelled: Callable[[], bool]) -> Built:
    """What `build` returns. If the wait is given up, it goes on in the background."""
    future: Future[Built] = Future()

    def work() -> None:
        try:
            future.set_result(build())
        except BaseException as error:
            future.set_exception(error)

    is_quiet, began = not is_compiling(), time.monotonic()  # threads that share a wait speak once
    threading.Thread(target=work, name=_THREAD_NAME, daemon=True).start()
    while not wait([future], _SECONDS_BETWEEN_LOOKS).done:
        if is_cancelled():
            raise CancelledError
        if is_quiet and time.monotonic() - began > _QUIET_SECONDS:
            is_quiet = False
            _log.warning(_NOTICE)
    return future.result()


def is_compiling() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
