"""Each large kernel is optimised and turned into machine code once, and its callers only name it.

numba copies every callee into its caller and optimises the copy again, so that a chain of ten kernels over the solver
compiles the solver ten times. Here only kernels short enough to be inlined are copied.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary

# By symbol, the machine code of the large kernels that a library is or calls, callees first.
MachineCode = dict[str, Any]

_MOST_LINES_COPIED = 250  # of optimised LLVM code; LLVM seldom inlines more
_WRAPPER = "wrapper"  # the module that unpacks Python's arguments: long, and little quicker for being optimised
_loaded: dict[str, Any] = {}


class KernelLibrary(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        if ir_module.name == _WRAPPER:
            for function in ir_module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
        super().add_ir_module(ir_module)

    def _optimize_functions(self, ll_module: Any) -> None:
        """Remove variables from the stack, and no more. numba optimises each function in full here, and again later."""
        ll_module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.run(ll_module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """Optimise the module in one pass, as there are no reference counts to prune between two."""
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


def link_compiled(result: Any, called_by_kernels: bool) -> MachineCode:
    """Settle how callers link to a kernel that was just compiled, and return the code that they need."""
    library, symbol = result.library, result.fndesc.llvm_func_name
    machine_code: MachineCode = {}
    for callee in library._linking_libraries:
        machine_code |= getattr(callee, "machine_code", {})
    library.machine_code = machine_code
    copied = result.fndesc.inline or library.has_dynamic_globals  # addresses keep its callers out of the cache too
    if not called_by_kernels:  # loading needs only the name of its entry, and reading the rest takes time
        entry = result.fndesc.llvm_cpython_wrapper_name
        library._shared_module = llvm.parse_assembly(f'define void @"{entry}"() {{ ret void }}')
    elif not copied and _is_large(library):
        library._shared_module = llvm.parse_assembly(str(library.codegen._create_empty_module(symbol)))
        machine_code[symbol] = library.serialize_using_object_code()
        _loaded[symbol] = library
    return machine_code


def _is_large(library: Any) -> bool:
    return sum(str(function).count("\n") for function in library.get_defined_functions()) > _MOST_LINES_COPIED


def load_linked(target_context: Any, machine_code: MachineCode, reduced: tuple[Any, ...]) -> Any:
    """Load the large kernels that a cached kernel calls, and then return that kernel, compiled."""
    own = reduced[1].llvm_func_name
    for symbol, code in machine_code.items():
        if symbol != own and symbol not in _loaded:
            _loaded[symbol] = target_context.codegen().unserialize_library(code)
    result = compiler.CompileResult._rebuild(target_context, *reduced)
    result.library.machine_code = machine_code
    if own in machine_code:
        _loaded.setdefault(own, result.library)
    return result
