"""Run a job's chunks on threads. The kernels release the GIL."""

import itertools
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from .job import Job, Tally


def on_threads(job: Job, numbers: Iterable[int], threads: int) -> Generator[Tally, None, None]:
    """The calling thread only waits, so that it can answer Ctrl-C."""
    waiting = iter(numbers)
    with ThreadPoolExecutor(threads, thread_name_prefix="sweep") as pool:
        try:
            busy = {pool.submit(job, number) for number in itertools.islice(waiting, 2 * threads)}
            while busy:
                done, busy = wait(busy, timeout=1, return_when=FIRST_COMPLETED)
                busy |= {
                    pool.submit(job, number) for number in itertools.islice(waiting, len(done))
                }
                yield from (future.result() for future in done)
        except BaseException:
            job.cancelled[0] = 1
            pool.shutdown(cancel_futures=True)
            raise
