"""SIMD operations as the processor's vector instructions, and a call by address, for kernels."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8  # More gain little, and a single path pays for them all.
FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX, _BITS = ir.IntType(64), ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    pass


class _Table(types.Type):
    pass


LANES, _MASK, _TABLE = _Vector("Lanes"), _Vector("Mask"), _Table("LaneTable")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, FLOATS if kind == LANES else _BITS)


@register_model(_Table)
class _TableModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("data", types.CPointer(types.float64)), ("columns", types.int64)]
        super().__init__(manager, kind, members)


def operation(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function for kernels out of `emit(builder, *values)`, which writes its LLVM code."""

    def made(emit: Callable[..., Any]) -> Any:
        def function(*_: Any) -> Any:
            raise TypeError(f"{emit.__name__} runs only inside a kernel.")

        function.__module__, function.__doc__ = emit.__module__, emit.__doc__
        function.__name__ = function.__qualname__ = emit.__name__
        _define(function, result, kinds, emit)
        return function

    return made


def _define(function: Any, result: Any, kinds: Sequence[Any], emit: Callable[..., Any]) -> None:
    """A plain number may stand for lanes, and fills them all."""
    is_operator = function.__module__ == "_operator"

    def typed(*given: Any) -> Any:
        is_ours = not is_operator or any(isinstance(kind, _Vector | _Table) for kind in given)
        return result if is_ours and all(map(_fits, given, kinds, strict=False)) else None

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = map(
            partial(_converted, context, builder), arguments, signature.args, kinds, strict=False
        )
        return emit(builder, *values) or context.get_dummy_value()

    # numba reads the typer's arguments from its signature.
    typers: list[Any] = [
        lambda: typed(),
        lambda a: typed(a),
        lambda a, b: typed(a, b),
        lambda a, b, c: typed(a, b, c),
        lambda a, b, c, d: typed(a, b, c, d),
    ]
    type_callable(function)(lambda _: typers[len(kinds)])
    patterns: list[list[Any]] = [[types.Any] * len(kinds)]
    if is_operator and kinds == (LANES, LANES):
        patterns = [[LANES, LANES], [LANES, types.Number], [types.Number, LANES]]
    elif is_operator:
        patterns = [[kinds[0], *patterns[0][1:]]]
    for pattern in patterns:
        lower_builtin(function, *pattern)(lowered)


def _fits(given: Any, kind: Any) -> bool:
    if kind is types.Array:
        return isinstance(given, types.Array) and given.layout == "C"
    if kind is types.Integer:
        parts: Any = given if isinstance(given, types.BaseTuple) else [given]
        return all(isinstance(part, types.Integer) for part in parts)
    return given == kind or (kind == LANES and isinstance(given, types.Number))


def _converted(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    if kind is types.Array:
        return context.make_array(given)(context, builder, value)
    if kind is types.Integer:
        is_tuple = isinstance(given, types.BaseTuple)
        parts = cgutils.unpack_tuple(builder, value) if is_tuple else [value]
        pairs = zip(parts, given if is_tuple else [given], strict=True)
        return [context.cast(builder, part, own, types.int64) for part, own in pairs]
    if kind != LANES or given == LANES:
        return value
    number = context.cast(builder, value, given, types.float64)
    first = builder.insert_element(FLOATS(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def built_in(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's own functions of floats."""
    kind = ir.FunctionType(FLOATS, [FLOATS] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, values)


def _address(builder: Any, table: Any, indices: list[Any]) -> Any:
    data, columns = (builder.extract_value(table, member) for member in (0, 1))
    place = indices[0]
    if len(indices) == 2:
        place = builder.add(builder.mul(place, columns), indices[1])
    return builder.gep(builder.bitcast(data, FLOATS.as_pointer()), [place])


def _load(builder: Any, table: Any, indices: list[Any]) -> Any:
    return builder.load(_address(builder, table, indices), align=8)


def _store(builder: Any, table: Any, indices: list[Any], value: Any) -> None:
    builder.store(value, _address(builder, table, indices), align=8)


def _method(name: str, *first: str) -> Callable[..., Any]:
    # A product and a sum may become one instruction, which rounds only once.
    options = {"flags": ["contract"]} if name in ("fadd", "fsub", "fmul") else {}
    return lambda builder, *values: getattr(builder, name)(*first, *values, **options)


def _define_operators() -> None:
    binary = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, method in (binary | {"and_": "and_", "or_": "or_"}).items():
        kind = LANES if name in binary else _MASK
        for spelling in (name, f"i{name.rstrip('_')}"):
            _define(getattr(operator, spelling), kind, (kind, kind), _method(method))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define(getattr(operator, name), _MASK, (LANES, LANES), _method("fcmp_ordered", sign))
    _define(operator.ne, _MASK, (LANES, LANES), _method("fcmp_unordered", "!="))
    _define(operator.neg, LANES, (LANES,), _method("fneg"))
    _define(operator.invert, _MASK, (_MASK,), lambda b, mask: b.xor(mask, _BITS([1] * WIDTH)))
    _define(operator.getitem, LANES, (_TABLE, types.Integer), _load)
    _define(operator.setitem, types.none, (_TABLE, types.Integer, LANES), _store)


_define_operators()


@operation(_TABLE, types.Array)
def in_lanes(builder: Any, array: Any) -> Any:
    """An array from `zeros`, indexed by all its axes but the last."""
    table = ir.LiteralStructType([array.data.type, _INDEX])(ir.Undefined)
    table = builder.insert_value(table, array.data, 0)
    return builder.insert_value(table, builder.extract_value(array.shape, 1), 1)


@operation(LANES, LANES)
def filled(builder: Any, number: Any) -> Any:
    """One number in every lane."""
    return number


@operation(LANES)
def lane_numbers(builder: Any) -> Any:
    """0, 1, 2 and so on."""
    return FLOATS([float(lane) for lane in range(WIDTH)])


@operation(LANES, _MASK, LANES, LANES)
def where(builder: Any, mask: Any, if_so: Any, if_not: Any) -> Any:
    return builder.select(mask, if_so, if_not)


@operation(types.boolean, _MASK)
def any_of(builder: Any, mask: Any) -> Any:
    whole = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, whole), whole(0))


@operation(LANES, LANES, LANES)
def larger(builder: Any, a: Any, b: Any) -> Any:
    """As Python's `max`, which is `a` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


@operation(LANES, LANES, LANES)
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """As Python's `min`."""
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


@operation(LANES, LANES)
def absolute(builder: Any, x: Any) -> Any:
    return built_in(builder, "fabs", x)


@operation(LANES, LANES)
def sqrt(builder: Any, x: Any) -> Any:
    return built_in(builder, "sqrt", x)


@operation(LANES, LANES)
def floor(builder: Any, x: Any) -> Any:
    return built_in(builder, "floor", x)


def _addresses(builder: Any, array: Any, starts: Any, offset: Any) -> list[Any]:
    data, places = builder.gep(array.data, offset), (_INDEX(lane) for lane in range(WIDTH))
    indices = (builder.fptosi(builder.extract_element(starts, lane), _INDEX) for lane in places)
    return [builder.gep(data, [index]) for index in indices]


@operation(LANES, types.Array, LANES, types.Integer)
def gather(builder: Any, array: Any, starts: Any, offset: Any) -> Any:
    """``array.flat[starts + offset]``, as floats."""
    result = FLOATS(ir.Undefined)
    for lane, address in enumerate(_addresses(builder, array, starts, offset)):
        value = builder.load(address)
        if isinstance(value.type, ir.IntType):
            value = builder.sitofp(value, FLOATS.element)
        result = builder.insert_element(result, value, _INDEX(lane))
    return result


@operation(types.none, types.Array, LANES, types.Integer, LANES)
def scatter(builder: Any, array: Any, starts: Any, offset: Any, values: Any) -> None:
    """``array.flat[starts + offset] = values``."""
    for lane, address in enumerate(_addresses(builder, array, starts, offset)):
        builder.store(builder.extract_element(values, _INDEX(lane)), address)


@intrinsic
def call(_: Any, address: Any, stage: Any, work: Any, x: Any) -> Any:
    """Run one stage of a model's compiled equations."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, stage, work, x = arguments
        data = context.make_array(signature.args[2])(context, builder, work).data
        function_type = ir.FunctionType(x.type, [stage.type, data.type, x.type])
        return builder.call(builder.inttoptr(address, function_type.as_pointer()), [stage, data, x])

    return types.float64(types.int64, types.int64, work, types.float64), emit


def address_of(function: Any) -> int:
    """An address is plain data, so a kernel that takes it stays cached."""
    return int(function.address)
