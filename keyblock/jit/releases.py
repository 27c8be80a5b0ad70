"""The releases of numba on which the project's own compiler is tested, and the private parts of them that it uses."""

from functools import reduce
from importlib import import_module

import llvmlite
import numba

# Exact releases, since any release may move a private part. The `test` extra in pyproject.toml stops at the last.
TESTED_NUMBA, TESTED_LLVMLITE = ("0.68.0", "0.68.1"), ("0.50.0",)
ADVICE = (
    f'For full speed, update keyblock or run pip install "numba=={TESTED_NUMBA[-1]}" "llvmlite=={TESTED_LLVMLITE[-1]}"'
)

_OPTIONS = ("_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper", "error_model")
_NAMES = {
    "numba.core.caching": ("NullCache.load_overload", "NullCache.save_overload"),
    "numba.core.cgutils": ("alloca_once", "gep_inbounds"),
    "numba.core.codegen": (
        *(f"JITCPUCodegen.{name}" for name in ("magic_tuple", "unserialize_library", "_create_empty_module")),
        *(f"JITCodeLibrary.{name}" for name in ("has_dynamic_globals", "serialize_using_object_code")),
        *(f"JITCodeLibrary.{name}" for name in ("_get_module_for_linking", "_optimize_final_module")),
        "JITCPUCodegen._pass_builder",
    ),
    "numba.core.compiler": ("Compiler", "CompileResult._rebuild", "CompileResult._reduce", "CompileResult.codegen"),
    "numba.core.compiler_machinery": ("register_pass",),
    "numba.core.cpu": tuple(f"CPUTargetOptions.{option}" for option in _OPTIONS),
    "numba.core.dispatcher": ("Dispatcher._numba_type_", "Dispatcher.get_call_template", "Dispatcher.typeof_pyval"),
    "numba.core.imputils": ("lower_getattr_generic",),
    "numba.core.lowering": ("Lower.alloca_lltype", "Lower.lower_getitem", "Lower.lower_setitem", "Lower._cast_var"),
    "numba.core.registry": ("CPUDispatcher",),
    "numba.core.runtime": ("rtsys.initialize",),
    "numba.core.serialize": ("dumps",),
    "numba.core.typed_passes": ("NativeLowering.lowering_class",),
    "numba.core.typing.templates": ("AttributeTemplate", "infer_getattr"),
}


def require_tested_release() -> None:
    """Raise RuntimeError for a release that is not tested, or that lacks a private part."""
    for library, tested in ((numba, TESTED_NUMBA), (llvmlite, TESTED_LLVMLITE)):
        if library.__version__ not in tested:
            raise RuntimeError(f"its own compiler is not tested with {library.__name__} {library.__version__}")
    for module, names in _NAMES.items():
        for name in names:
            try:
                reduce(getattr, name.split("."), import_module(module))
            except (ImportError, AttributeError):
                raise RuntimeError(f"numba {numba.__version__} has no {module}.{name}") from None
