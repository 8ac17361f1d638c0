"""The core's peak of fused multiply-adds, and how much arithmetic a study's steps contain."""

import ctypes

import llvmlite.binding as llvm
from timing import best_seconds

from sweep.execution.dispatch import Dispatcher
from sweep.execution.request import Request
from sweep.execution.simulator import Simulator
from sweep.kernels.algebra.graph import walk
from sweep.kernels.algebra.routine import Assign
from sweep.kernels.cpu.kernel import _processor
from sweep.kernels.run.assembly import assemble
from sweep.study.recipe import read_recipe
from sweep.study.study import read_study


def peak_flops(turns: int = 2 * 10**7) -> float:
    name, features = _processor()
    width = 8 if "+avx512f" in features else 4
    lanes, v = 12 * width, f"<{width} x double>"

    def each(line: str) -> str:
        """Twelve independent chains keep the units full."""
        return "\n".join(line.replace("#", str(chain)) for chain in range(12))

    load = each(f"%p# = getelementptr {v}, ptr %place, i64 #\n%first# = load {v}, ptr %p#, align 8")
    module = llvm.parse_assembly(f"""
        declare {v} @llvm.fma.v{width}f64({v}, {v}, {v})
        define void @spin(ptr %place) {{
        entry:
          {load}
          br label %loop
        loop:
          {each(f"%x# = phi {v} [%first#, %entry], [%y#, %loop]")}
          %i = phi i64 [0, %entry], [%j, %loop]
          {each(f"%y# = call {v} @llvm.fma.v{width}f64({v} %x#, {v} %x#, {v} %x#)")}
          %j = add i64 %i, 1
          %more = icmp ult i64 %j, {turns}
          br i1 %more, label %loop, label %done
        done:
          {each(f"store {v} %y#, ptr %p#, align 8")}
          ret void
        }}""")
    machine = llvm.Target.from_default_triple().create_target_machine(name, features)
    engine = llvm.create_mcjit_compiler(module, machine)
    spin = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address("spin"))
    place = (ctypes.c_double * lanes)()
    return 2 * lanes * turns / best_seconds({"": lambda: spin(place)})[""]


def flops_per_run(content: dict) -> float | None:
    """Additions and multiplications in the steps alone: no idle lanes, series or elementary functions.

    None for a large model, whose steps are loops.
    """
    study = read_study(read_recipe(content))
    dispatcher = Dispatcher(study.program)
    if dispatcher.program.is_packed:
        return None
    attempt = assemble(dispatcher.program).attempt
    nodes = (node for s in attempt if isinstance(s, Assign) for node in walk(s.values.values()))
    each = sum(
        n.args[0].size if n.op == "fold" else n.size
        for n in nodes
        if n.op in ("add", "sub", "mul", "fold")
    )
    columns = content["sample"]["from"]
    return each * Simulator(study)(Request(columns, study.design.runs)).steps.mean()
