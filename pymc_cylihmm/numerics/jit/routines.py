"""Machine code for traced formulas. It takes milliseconds to make, so none is cached on disk."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import binding, ir

from pymc_cylihmm.numerics.jit import lanes
from pymc_cylihmm.numerics.jit.compilation import processor
from pymc_cylihmm.numerics.jit.structs import Routine
from pymc_cylihmm.numerics.tracing import Node, in_order

_DOUBLE, _WORD, _BYTES = ir.DoubleType(), ir.IntType(64), ir.IntType(8).as_pointer()
_INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}


class Read(NamedTuple):
    """An array that holds the values of these nodes. An entry of None is passed over."""

    nodes: Sequence[Any]


class Write(NamedTuple):
    """An array that gets the values of these nodes. An entry of None is left as it is."""

    nodes: Sequence[Any]


def _entries(array: Any, kind: type[Read] | type[Write]) -> list[tuple[int, Any]]:
    nodes = array.nodes if isinstance(array, kind) else ()
    return [(index, node) for index, node in enumerate(nodes) if node is not None]


class _Body:
    """One function, whose arguments are numbers or, for each array, an address and a stride."""

    def __init__(self, module: ir.Module, name: str, kinds: list[Any]) -> None:
        flat = [x for kind in kinds for x in ([_BYTES, _WORD] if kind is None else [kind])]
        function = ir.Function(module, ir.FunctionType(_DOUBLE, flat), name)
        given = iter(function.args)
        self.arguments = [(next(given), next(given)) if x is None else next(given) for x in kinds]
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.values: dict[Node, Any] = {}
        self.kind: Any = _DOUBLE
        self.n_constants = 0  # in the first array, before its tables

    def place(self, array: Any, index: int, kind: Any = _DOUBLE, column: Any = None) -> Any:
        builder, (start, stride) = self.builder, array
        address = builder.gep(start, [builder.mul(stride, _WORD(index))])
        if column is not None:
            address = builder.gep(builder.bitcast(address, _DOUBLE.as_pointer()), [column])
        return builder.bitcast(address, kind.as_pointer())

    def evaluate(self, outputs: Sequence[Any]) -> list[Any]:
        for node in in_order(outputs, self.values):
            self.values[node] = self._emit(node.name, *node.arguments)
        return list(map(self._value, outputs))

    def _value(self, each: Any) -> Any:
        return self.values[each] if isinstance(each, Node) else lanes.constant(each, self.kind)

    def _emit(self, name: str, *arguments: Any) -> Any:
        builder, (zero, one) = self.builder, map(self._value, (0.0, 1.0))
        if name == "polynomial":
            return lanes.emit_polynomial(builder, arguments[1], self._value(arguments[0]))
        if name == "take":
            return self._take(self._value(arguments[0]), self.n_constants + arguments[1][0])
        values = list(map(self._value, arguments))
        if name in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[name])(*values, flags=("contract",))
        if name == "gt":
            return builder.select(builder.fcmp_ordered(">", *values), one, zero)
        if name == "where":
            return builder.select(builder.fcmp_ordered(">", values[0], zero), *values[1:])
        if self.kind != _DOUBLE and name in ("exp", "log"):
            return (lanes.emit_exp if name == "exp" else lanes.emit_log)(builder, *values)
        suffix = "f64" if self.kind == _DOUBLE else f"v{lanes.LANES}f64"
        symbol = "atan2" if name == "arctan2" else f"llvm.{name}.{suffix}"
        kind, module = ir.FunctionType(self.kind, [self.kind] * len(values)), builder.module
        return builder.call(module.globals.get(symbol) or ir.Function(module, kind, symbol), values)

    def _take(self, index: Any, start: int) -> Any:
        builder = self.builder

        def entry(at: Any) -> Any:
            column = builder.fptosi(at, _WORD)
            return builder.load(self.place(self.arguments[0], start, column=column))

        if self.kind == _DOUBLE:
            return entry(index)
        vector = ir.Constant(self.kind, None)
        for lane in map(ir.IntType(32), range(lanes.LANES)):
            vector = builder.insert_element(
                vector, entry(builder.extract_element(index, lane)), lane
            )
        return vector


class Library:
    """Routines that are compiled together."""

    def __init__(self) -> None:
        self._module = ir.Module()
        self._names: list[str] = []

    def define(self, name: str, *arguments: Node | Read | Write, result: Any = 0.0) -> None:
        """A routine on numbers. It reads all its input before it writes."""
        body = self._begin(name, [_DOUBLE if isinstance(x, Node) else None for x in arguments])
        pairs = list(zip(arguments, body.arguments, strict=True))
        body.n_constants = len(arguments[0].nodes) if isinstance(arguments[0], Read) else 0
        for each, given in pairs:
            if isinstance(each, Node):
                body.values[each] = given
            for index, node in _entries(each, Read):
                body.values[node] = body.builder.load(body.place(given, index))
        for each, given in pairs:
            for index, node in _entries(each, Write):
                body.builder.store(*body.evaluate([node]), body.place(given, index))
        body.builder.ret(*body.evaluate([result]))

    def define_loop(
        self,
        name: str,
        constants: Sequence[Node],
        columns: Sequence[Node],
        entry: Node,
        *,
        new_entry: Any = None,
        sums: Sequence[Any] = (),
    ) -> None:
        """``name(constants, columns, entries, sums, count)``, over whole lanes of rows.

        Each row has one entry, which it may replace. The routine returns the first sum.
        """
        body = self._begin(name, [None, None, None, None, _WORD])
        builder, vector = body.builder, lanes.VECTOR
        of_constants, of_columns, of_entries, of_sums, count = body.arguments
        body.kind, body.n_constants = vector, len(constants)
        for index, node in enumerate(constants):
            value = builder.load(body.place(of_constants, index))
            body.values[node] = lanes.broadcast(builder, value)
        before, loop, after = builder.block, *(builder.append_basic_block() for _ in range(2))
        builder.branch(loop)
        builder.position_at_end(loop)
        row, totals = builder.phi(_WORD), [builder.phi(vector) for _ in sums]
        for index, node in enumerate(columns):
            body.values[node] = builder.load(body.place(of_columns, index, vector, row), align=8)
        place = body.place(of_entries, 0, vector, row)
        body.values[entry] = builder.load(place, align=8)
        if new_entry is not None:
            builder.store(*body.evaluate([new_entry]), place, align=8)
        grown = [builder.fadd(*pair) for pair in zip(totals, body.evaluate(sums), strict=True)]
        onward = builder.add(row, _WORD(lanes.LANES))
        for phi, later in zip((row, *totals), (onward, *grown), strict=True):
            phi.add_incoming(ir.Constant(phi.type, None), before)
            phi.add_incoming(later, loop)
        builder.cbranch(builder.icmp_signed("<", onward, count), loop, after)
        builder.position_at_end(after)
        results = [lanes.emit_total(builder, each) for each in grown]
        for index, value in enumerate(results):
            builder.store(value, body.place(of_sums, index))
        builder.ret(results[0] if results else _DOUBLE(0.0))

    def _begin(self, name: str, kinds: list[Any]) -> _Body:
        self._names.append(name)
        return _Body(self._module, f"routine_{name}", kinds)

    def compile(self) -> dict[str, Routine]:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        machine = target.create_target_machine(*processor(), jit=True)
        module = binding.parse_assembly(str(self._module))
        engine = binding.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return {
            x: Routine(engine.get_function_address(f"routine_{x}"), engine) for x in self._names
        }
