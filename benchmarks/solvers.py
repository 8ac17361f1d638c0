"""episweep and its peers behind one interface: `solve(parameters, tolerance)` -> (run, time, cell).

Each peer is used as its own documentation advises for ensembles. What `solve` returns may be a
function that makes the array, so that rearranging it for the comparison is not timed.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from workloads import Workload

import sweep

Solve = Callable[[np.ndarray, float], object]


def absolute(load: Workload, tolerance: float) -> float:
    return tolerance * (1e-6 if load.relative else 1.0)


def study(load: Workload, parameters: np.ndarray, tolerance: float) -> dict:
    return {
        "model": load.model,
        "sample": {"method": "table", "from": dict(zip(load.ranges, parameters.T, strict=True))},
        "time": {"stop": load.stop, **({"every": 1} if load.daily else {})},
        "solver": {"rtol": tolerance, "atol": absolute(load, tolerance)},
        "outputs": {name: name if load.daily else f"final({name})" for name in load.outputs},
    }


def episweep(load: Workload, **options: str) -> Solve:
    def solve(parameters, tolerance):
        result = sweep.run(study(load, parameters, tolerance), threads=1, **options)
        shape = len(parameters), len(load.times), -1
        return lambda: np.concatenate(
            [result[name].values.reshape(shape) for name in load.outputs], axis=2
        )

    return solve


def heyoka(load: Workload, registers: int) -> Solve:
    import heyoka as hy

    width, size = registers * hy.recommended_simd_size(), len(load.start)
    y = np.array(hy.make_vars(*(f"y{i}" for i in range(size))))
    system = list(zip(y, np.hstack(load.slopes(hy.time, y, hy.par, hy)), strict=True))
    start = np.repeat(load.start[:, None], width, axis=1)
    grid = np.repeat(load.times[:, None], width, axis=1)

    @functools.cache
    def integrator(tolerance):
        return hy.taylor_adaptive_batch(
            system, start, tol=tolerance, fast_math=True, compact_mode=size > 16
        )

    def solve(parameters, tolerance):
        taylor, found = (
            integrator(tolerance),
            np.empty((len(parameters) // width, len(grid), size, width)),
        )
        state, pars = taylor.state, taylor.pars
        for i, block in enumerate(parameters.reshape(-1, width, len(load.ranges)).swapaxes(1, 2)):
            taylor.set_time(0.0)
            state[:], pars[:] = start, block
            if load.daily:
                found[i] = taylor.propagate_grid(grid)[-1]
            else:
                taylor.propagate_until(float(load.stop))
                found[i] = state
        return lambda: np.moveaxis(found, 3, 1).reshape(len(parameters), len(grid), size)

    return solve


def diffrax(load: Workload, batch: int) -> Solve:
    import diffrax as dx
    import jax
    import jax.numpy as jnp

    def one(p, rtol, atol):
        term = dx.ODETerm(lambda t, y, p: jnp.hstack(load.slopes(t, y, p, jnp)))
        saved = dx.SaveAt(ts=load.times) if load.daily else dx.SaveAt(t1=True)
        options = {
            "saveat": saved,
            "stepsize_controller": dx.PIDController(rtol, atol),
            "max_steps": 10**5,
        }
        return dx.diffeqsolve(
            term, dx.Tsit5(), 0.0, load.stop, None, jnp.array(load.start), p, throw=False, **options
        ).ys

    many = jax.jit(jax.vmap(one, (0, None, None)))

    def solve(parameters, tolerance):
        with jax.enable_x64(True):
            blocks = parameters.reshape(-1, batch, parameters.shape[1])
            found = jax.block_until_ready(
                [many(block, tolerance, absolute(load, tolerance)) for block in blocks]
            )
        return lambda: np.concatenate(found)

    return solve


def scalar_numba(load: Workload) -> Solve:
    """Dormand-Prince, one run after another, with cubic Hermite interpolation."""
    import numba

    from sweep.kernels.steppers.dormand_prince import ERROR, STAGES

    slopes, n = numba.njit(load.in_place, fastmath=True, inline="always"), len(load.start)
    weights = np.array([[*row, *[0] * (6 - len(row))] for _, row in STAGES])
    shares, error_weights = np.array([share for share, _ in STAGES], float), np.array(ERROR)

    @numba.njit(fastmath=True, error_model="numpy")
    def loop(parameters, start, times, rtol, atol):
        found, k, z = np.empty((len(parameters), len(times), n)), np.empty((7, n)), np.empty(n)
        for run, p in enumerate(parameters):
            y, t, h, saved = start.copy(), 0.0, 0.1, 0
            slopes(t, y, p, k[0])
            while saved < len(times):
                h = min(h, times[-1] * (1 + 1e-15) - t)
                for stage in range(6):
                    for i in range(n):
                        total = 0.0
                        for j in range(stage + 1):
                            total += weights[stage, j] * k[j, i]
                        z[i] = y[i] + h * total
                    slopes(t + shares[stage] * h, z, p, k[stage + 1])
                error = 1e-30
                for i in range(n):
                    total = 0.0
                    for j in range(7):
                        total += error_weights[j] * k[j, i]
                    error += (h * total / (atol + rtol * max(abs(y[i]), abs(z[i])))) ** 2 / n
                if error < 1:
                    while saved < len(times) and times[saved] <= t + h:
                        s = (times[saved] - t) / h
                        for i in range(n):
                            bend = (
                                (1 - 2 * s) * (z[i] - y[i])
                                + (s - 1) * h * k[0, i]
                                + s * h * k[6, i]
                            )
                            found[run, saved, i] = y[i] + s * (z[i] - y[i] + (s - 1) * bend)
                        saved += 1
                    for i in range(n):
                        y[i], k[0, i] = z[i], k[6, i]
                    t += h
                h *= min(5.0, max(0.2, 0.9 * error**-0.1))
        return found

    return lambda p, tolerance: loop(
        p, load.start, load.times, tolerance, absolute(load, tolerance)
    )


def scipy_loop(load: Workload) -> Solve:
    """`odeint` is LSODA, and SciPy's quickest way in."""
    from scipy.integrate import odeint

    def slopes(y, t, p):
        return (
            np.concatenate(load.slopes(t, y, p, math))
            if len(y) > 16
            else load.slopes(t, y.tolist(), p, math)
        )

    def solve(parameters, tolerance):
        times, options = (
            [0, *load.times],
            {"rtol": tolerance, "atol": absolute(load, tolerance), "mxstep": 10**6},
        )
        return np.array(
            [odeint(slopes, load.start, times, (p.tolist(),), **options)[1:] for p in parameters]
        )

    return solve
