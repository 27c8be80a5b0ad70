"""Kernels take a NamedTuple that holds arrays by its address.

numba passes every word of every array in such a record as an argument of its own: hundreds in each call of the solver.
That is slow to compile and slow to run. So within a kernel these records can be read by field and passed on, but not
made, unpacked or returned.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr


class RecordAddress(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        self.members = {name: by_address(kind) for name, kind in zip(record.fields, record.types, strict=True)}
        # The name goes into the symbol of each kernel that takes it, and numba's own runs to thousands of letters.
        digest = hashlib.sha256(repr(type_key(record)).encode()).hexdigest()[:16]
        super().__init__(f"{record.instance_class.__name__}_{digest}")

    @property
    def key(self) -> Any:
        return self.record


def by_address(kind: Any) -> Any:
    """Return the type under which a kernel takes an argument of this type."""
    return RecordAddress(kind) if isinstance(kind, types.BaseNamedTuple) and _holds_arrays(kind) else kind


def type_key(kind: Any) -> Any:
    """Return a key for a type. numba's name of a record's type leaves out the names and the order of its fields."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    return class_key(getattr(kind, "instance_class", tuple)), [type_key(member) for member in kind.types]


def class_key(kind: type) -> Any:
    return kind.__module__, kind.__qualname__, getattr(kind, "_fields", None), getattr(kind, "_field_defaults", None)


def _holds_arrays(kind: Any) -> bool:
    return any(map(_holds_arrays, kind.types)) if isinstance(kind, types.BaseTuple) else isinstance(kind, types.Array)


@extending.register_model(RecordAddress)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: RecordAddress) -> None:
        super().__init__(manager, kind, ir.IntType(8).as_pointer())


def _layout(context: Any, kind: RecordAddress) -> Any:
    return ir.LiteralStructType([context.get_value_type(member) for member in kind.members.values()])


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordAddress

    def generic_resolve(self, kind: RecordAddress, name: str) -> Any:
        return kind.members.get(name)


@lower_getattr_generic(RecordAddress)
def _read_field(context: Any, builder: Any, kind: RecordAddress, address: Any, name: str) -> Any:
    record = builder.bitcast(address, _layout(context, kind).as_pointer())
    return _load(builder, cgutils.gep_inbounds(builder, record, 0, list(kind.members).index(name)))


def _load(builder: Any, place: Any) -> Any:
    """Return the value at an address, loaded word by word.

    Each word is marked as unchanging, so that LLVM drops those not used and lifts the others out of loops.
    """
    shape = place.type.pointee
    if not isinstance(shape, ir.Aggregate):
        word = builder.load(place)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    whole = shape(ir.Undefined)
    for index in range(len(shape.elements)):
        whole = builder.insert_value(whole, _load(builder, cgutils.gep_inbounds(builder, place, 0, index)), index)
    return whole


@extending.unbox(RecordAddress)
def _unbox(kind: RecordAddress, record: Any, unboxer: Any) -> Any:
    """Unbox a record onto the stack of the function that Python called, and return its address.

    That function outlives the kernel.
    """
    builder, failed = unboxer.builder, cgutils.false_bit
    place = cgutils.alloca_once(builder, _layout(unboxer.context, kind))
    for index, member in enumerate(kind.members.values()):
        native = unboxer.unbox(member, unboxer.pyapi.tuple_getitem(record, index))
        builder.store(native.value, cgutils.gep_inbounds(builder, place, 0, index))
        failed = builder.or_(failed, native.is_error)
    return extending.NativeValue(builder.bitcast(place, ir.IntType(8).as_pointer()), is_error=failed)
