"""numba's compiler, less the work that kernels do not need. They allocate nothing and count no references."""

from typing import Any

from numba import types
from numba.core import cgutils, compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

from keyblock.jit.linking import KernelLibrary

# They serve closures, comprehensions and expressions of whole arrays, and mark where a reference ends.
_NEEDLESS_PASSES = ("InlineClosureLikes", "NopythonRewrites", "IRLegalization")


class KernelCompiler(compiler.Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        library = KernelLibrary(target_context.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing_context, target_context, library, *others)
        self.state.typingctx = _RememberingCalls(typing_context)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_KernelLowering if step is NativeLowering else step, text)
            for step, text in pipeline.passes
            if step.__name__ not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _RememberingCalls:
    """A typing context. numba's own works out the type of every `a + b` afresh, among dozens of candidates."""

    _signatures: dict[tuple[Any, ...], Any] = {}  # noqa: RUF012 - shared on purpose

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        call = function, tuple(arguments), tuple(dict(keywords).items())
        if self._signatures.get(call) is None:
            self._signatures[call] = self._context.resolve_function_type(function, arguments, keywords)
        return self._signatures[call]


class _KernelLower(Lower):
    """Reaches an element of an array in a few instructions, where numba writes dozens for LLVM to remove."""

    def alloca_lltype(self, name: str, kind: Any, datamodel: Any = None) -> Any:
        """Return a place on the stack for a variable, without measuring it for a debugger."""
        return cgutils.alloca_once(self.builder, kind, name=name, zfill=False)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (place := self._element(array, index, signature)) is None:
            return super().lower_getitem(kind, expression, array, index, signature)
        stored = signature.args[0].dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, stored, place), stored, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (place := self._element(array, index, signature)) is None:
            return super().lower_setitem(array, index, value, signature)
        stored = signature.args[0].dtype
        given = self.context.cast(self.builder, self._cast_var(value, signature.args[2]), signature.args[2], stored)
        return self.context.pack_value(self.builder, stored, given, place)

    def _element(self, array: Any, index: Any, signature: Any) -> Any:
        """Return an element's address, or None unless the array is contiguous and has an integer for each axis."""
        kind, index_kind, builder = self.typeof(array.name), signature.args[1], self.builder
        axes = index_kind.types if isinstance(index_kind, types.BaseTuple) else (index_kind,)
        plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned and 0 < kind.ndim == len(axes)
        if not plain or self.context.enable_boundscheck or not all(axis in (types.intp, types.uintp) for axis in axes):
            return None
        model, whole = self.context.data_model_manager[kind], self.loadvar(array.name)
        shape, position, offset = model.get(builder, whole, "shape"), self._cast_var(index, index_kind), None
        for number, axis in enumerate(axes):
            size = builder.extract_value(shape, number)
            along = position if axis is index_kind else builder.extract_value(position, number)
            if axis.signed:  # a negative index counts from the end
                along = builder.select(builder.icmp_signed("<", along, along.type(0)), builder.add(along, size), along)
            offset = along if offset is None else builder.add(builder.mul(offset, size), along)
        return builder.gep(model.get(builder, whole, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _KernelLowering(NativeLowering):
    _name = "keyblock_lowering"
    lowering_class = _KernelLower
