"""Lane arithmetic: each operation of the graph as LLVM vector instructions, one run per lane."""

from typing import Any

from llvmlite import ir

from ..algebra.operations import ROUGH_BIAS

LLVMValue = Any
DOUBLE, WORD, INT, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)
POINTER = ir.PointerType()

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"less": "<", "less_equal": "<=", "equal": "=="}
_INTRINSICS = {
    "abs": "fabs",
    "sqrt": "sqrt",
    "floor": "floor",
    "round": "rint",
    "fused": "fma",
    "min": "minimum",
    "max": "maximum",
}
_ROUGH_ONE = 1023 - ROUGH_BIAS


def call(builder: ir.IRBuilder, name: str, result: ir.Type, *operands: LLVMValue) -> LLVMValue:
    """Call a function by name, and declare it if the module does not know it yet."""
    function = builder.module.globals.get(name)
    if function is None:
        signature = ir.FunctionType(result, [operand.type for operand in operands])
        function = ir.Function(builder.module, signature, name)
    return builder.call(function, operands)


def offset(builder: ir.IRBuilder, pointer: LLVMValue, kind: ir.Type, count: LLVMValue) -> LLVMValue:
    """The address that lies `count` values of this kind further on."""
    if isinstance(count, ir.Constant) and not count.constant:
        return pointer
    return builder.gep(pointer, [count], inbounds=True, source_etype=kind)


class Lanes:
    """Values are vectors of doubles or of flags, and turn into each other where needed."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder, self.width = builder, width
        self.doubles, self.words, self.ints, self.flags = (
            ir.VectorType(kind, width) for kind in (DOUBLE, WORD, INT, BIT)
        )
        self._constants: dict[str, LLVMValue] = {}

    def constant(self, value: float) -> LLVMValue:
        key = float(value).hex()  # which tells 0 from -0
        if key not in self._constants:
            self._constants[key] = self.doubles([DOUBLE(value)] * self.width)
        return self._constants[key]

    def splat(self, scalar: LLVMValue) -> LLVMValue:
        empty = ir.VectorType(scalar.type, self.width)(ir.Undefined)
        first = self.builder.insert_element(empty, scalar, INT(0))
        return self.builder.shuffle_vector(first, empty, self.ints(None))

    def number(self, value: LLVMValue) -> LLVMValue:
        if self._is_flag(value):
            return self.builder.select(value, self.constant(1.0), self.constant(0.0))
        return value

    def flag(self, value: LLVMValue) -> LLVMValue:
        if self._is_flag(value):
            return value
        return self.builder.fcmp_unordered("!=", value, self.constant(0.0))

    def to_bits(self, value: LLVMValue) -> LLVMValue:
        """An integer with a bit for each lane in which `value` holds."""
        packed = self.builder.bitcast(self.flag(value), ir.IntType(self.width))
        return self.builder.zext(packed, WORD)

    def from_bits(self, bits: LLVMValue) -> LLVMValue:
        return self.builder.bitcast(self.builder.trunc(bits, ir.IntType(self.width)), self.flags)

    def gather(self, table: LLVMValue, positions: LLVMValue) -> LLVMValue:
        builder, result = self.builder, self.doubles(ir.Undefined)
        indices = builder.fptosi(positions, self.ints)
        for lane in map(INT, range(self.width)):
            place = offset(builder, table, DOUBLE, builder.extract_element(indices, lane))
            result = builder.insert_element(result, builder.load(place, typ=DOUBLE), lane)
        return result

    def operate(self, op: str, *operands: LLVMValue) -> LLVMValue:
        builder = self.builder
        match op:
            case "and" | "or" | "not":
                return getattr(builder, f"{op}_")(*map(self.flag, operands))
            case "where":
                return builder.select(self.flag(operands[0]), *map(self.number, operands[1:]))
        numbers = [self.number(operand) for operand in operands]
        if op.startswith("word_"):
            words = (builder.bitcast(number, self.words) for number in numbers)
            return builder.bitcast(self._on_words(op.split("_")[1:], *words), self.doubles)
        if op in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[op])(*numbers, flags=["contract"])
        if op in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[op], *numbers)
        if op in _INTRINSICS:
            return call(builder, f"llvm.{_INTRINSICS[op]}.v{self.width}f64", self.doubles, *numbers)
        return getattr(self, f"_{op}")(*numbers)

    def _is_flag(self, value: LLVMValue) -> bool:
        return bool(value.type.element == BIT)

    def _on_words(self, op: list[str], word: LLVMValue, *other: LLVMValue) -> LLVMValue:
        builder = self.builder
        match op:
            case ["shift", places]:
                return self._shift("shl", word, int(places))
            case ["rotate", places]:
                return builder.or_(
                    self._shift("shl", word, int(places)),
                    self._shift("lshr", word, 64 - int(places)),
                )
            case ["mantissa"]:  # the top 52 bits, as a number from 1 up to 2
                return builder.or_(
                    self._shift("lshr", word, 12), builder.bitcast(self.constant(1.0), self.words)
                )
        return getattr(builder, op[0])(word, *other)

    def _neg(self, x: LLVMValue) -> LLVMValue:
        return self.builder.fneg(x)

    def _larger(self, a: LLVMValue, b: LLVMValue) -> LLVMValue:
        return self.builder.select(self.builder.fcmp_ordered(">", a, b), a, b)

    def _smaller(self, a: LLVMValue, b: LLVMValue) -> LLVMValue:
        return self.builder.select(self.builder.fcmp_ordered("<", a, b), a, b)

    def _shift(self, direction: str, x: LLVMValue, places: int) -> LLVMValue:
        words = self.builder.bitcast(x, self.words)
        return getattr(self.builder, direction)(words, self.words([places] * self.width))

    def _top_bits(self, x: LLVMValue, count: int) -> LLVMValue:
        """The leading bits of a double as a number. Only AVX-512 converts whole words quickly."""
        magic = self.builder.bitcast(self.constant(2.0**52), self.words)
        biased = self.builder.or_(self._shift("lshr", x, 64 - count), magic)
        return self.builder.fsub(self.builder.bitcast(biased, self.doubles), self.constant(2.0**52))

    def _with_top_bits(self, number: LLVMValue, count: int) -> LLVMValue:
        biased = self.operate("add", number, self.constant(2.0**52))
        return self.builder.bitcast(self._shift("shl", biased, 64 - count), self.doubles)

    def _exponent(self, x: LLVMValue) -> LLVMValue:
        return self.builder.fsub(self._top_bits(x, 12), self.constant(1023.0))

    def _power_of_two(self, k: LLVMValue) -> LLVMValue:
        return self._with_top_bits(self.builder.fadd(k, self.constant(1023.0)), 12)

    def _rough_log2(self, x: LLVMValue) -> LLVMValue:
        scaled = self.operate("mul", self._top_bits(x, 32), self.constant(2.0**-20))
        return self.operate("sub", scaled, self.constant(_ROUGH_ONE))

    def _rough_exp2(self, x: LLVMValue) -> LLVMValue:
        biased = self.operate("add", x, self.constant(_ROUGH_ONE))
        return self._with_top_bits(self.operate("mul", biased, self.constant(2.0**20)), 32)
