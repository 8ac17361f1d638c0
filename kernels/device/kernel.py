"""A program's JAX function, compiled and called on a batch of runs."""

import functools
import itertools
import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..algebra.graph import Node, leaves
from ..batch import Batch, Doubles, Outcome, scored
from ..program import VARIED, Program
from .arrays import evaluate
from .driver import Driver

_NARROWEST, _CACHE_BYTES = 16, 2**23
# With fewer runs than the first, starting each operation costs more than doing it.
_NARROWEST_ON_A_CPU, _WIDEST_ON_A_CPU = 32, 1024
_ON_A_CPU: dict[str, Any] = {
    "xla_disable_hlo_passes": "cse_barrier_expander",  # which drops barriers too soon
    # Our arrays are small, so plain loops on the calling thread beat the libraries.
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
}
_USUAL_DEVICE_BYTES = 2**32
_COPIES = 3  # of each variable: the compiler's temporaries, and a second batch in flight


def device_name(device: Any) -> str:
    kind = "" if device.platform == "cpu" else f":{device.device_kind.replace(' ', '_')}"
    return f"jax:{device.platform}:{device.id}{kind}"


class Kernel:
    """Cuts each batch into pieces of one width, so that nothing is compiled twice."""

    def __init__(
        self, program: Program, inputs: Mapping[Node, Node], devices: Sequence[Any], double: bool
    ) -> None:
        self._program, self._double = program, double
        self._driver = Driver(program, list(inputs))
        self._varied = [VARIED in node.reads for node in inputs.values()]
        self._devices, self._turns = devices, itertools.cycle(devices)
        self._widest, self._lock = _NARROWEST, threading.Lock()
        options = _cpu_options() if devices[0].platform == "cpu" else None
        self.solve = jax.jit(self._driver, static_argnames="width", compiler_options=options)

    def __call__(self, inputs: Mapping[Node, Doubles], batch: Batch) -> Outcome:
        width, outcome = self._width(batch), Outcome.empty(self._program, batch)
        given = [leaf for leaf in _leaves(batch.score) if leaf in batch.known]
        device = next(self._turns)

        def launch(first: int) -> Any:
            def piece(values: Doubles, varied: bool) -> Doubles:
                return _piece(values, first, width) if varied else values

            arrays = list(map(piece, inputs.values(), self._varied))
            with jax.enable_x64(self._double):
                results, series = self.solve(*jax.device_put((arrays, batch.times), device), width)
            score = None
            if batch.score is not None:
                known = [piece(batch.known[leaf], VARIED in leaf.reads) for leaf in given]
                with jax.enable_x64(True):  # a likelihood is a small difference of large terms
                    score = _scorer(batch.score, self._program, tuple(given))(
                        known, results, series
                    )
            return results, series if batch.keeps_series else [], score

        # The next piece is launched before this one is fetched, so that the device never waits.
        flying = launch(0)
        for first in range(0, batch.runs, width):
            if batch.cancelled.any():
                break
            (results, series, score), count = flying, min(width, batch.runs - first)
            flying = launch(first + width) if first + width < batch.runs else None
            part = Outcome(
                np.asarray(results)[:, :count],
                [np.asarray(values)[:count] for values in series],
                None if score is None else np.asarray(score)[:count],
            )
            outcome.put(slice(first, first + count), part)
        return replace(outcome, devices=frozenset({device_name(device)}))

    def _width(self, batch: Batch) -> int:
        device = self._devices[0]
        room = (device.memory_stats() or {}).get("bytes_limit", _USUAL_DEVICE_BYTES) // 2
        with self._lock:
            self._widest = wanted = max(self._widest, 1 << (batch.runs - 1).bit_length())
        run_bytes = 8 * _COPIES * self._driver.cells(len(batch.times))
        if device.platform == "cpu":
            wanted = min(max(_CACHE_BYTES // run_bytes, _NARROWEST_ON_A_CPU), _WIDEST_ON_A_CPU)
        fit = min(wanted, room // run_bytes)
        width = int(2 ** math.floor(math.log2(max(fit, 1))))
        # Arrays that lie a power of two apart would fight for the same lines of a CPU's cache.
        return width + 8 if device.platform == "cpu" and width > 8 else width


@functools.cache
def _cpu_options() -> dict[str, Any]:
    """Those that this version of XLA knows. They change speed, and no result."""

    def is_known(name: str) -> bool:
        try:
            with jax.default_device(jax.devices("cpu")[0]):
                jax.jit(lambda: 0).lower().compile({name: _ON_A_CPU[name]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {name: value for name, value in _ON_A_CPU.items() if is_known(name)}


def _piece(values: Doubles, first: int, width: int) -> Doubles:
    """Padded with copies of its last run, which end when that does."""
    values = values[..., min(first, values.shape[-1] - 1) :][..., :width]
    missing = width - values.shape[-1]
    return values.take(np.arange(width), -1, mode="clip") if missing else values


def _leaves(score: Node | None) -> list[Node]:
    return [] if score is None else leaves([score])


@functools.lru_cache(maxsize=16)
def _scorer(score: Node, program: Program, given: tuple[Node, ...]) -> Any:
    def reduce(known: list[Any], results: Any, series: list[Any]) -> Any:
        results, *series = (x.astype(jnp.float64) for x in (results, *series))
        parameters = dict(zip(given, known, strict=True))
        return scored(score, program, parameters, results, series, evaluate)

    return jax.jit(reduce)
