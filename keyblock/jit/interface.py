"""The private parts of numba that compiling and caching rely on, checked once, as a release may drop any of them."""

from functools import reduce
from importlib import import_module

import numba

from keyblock.core.errors import InstallationError

_TESTED = "0.68"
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
    "numba.core.event": ("Listener", "register"),
    "numba.core.imputils": ("lower_getattr_generic",),
    "numba.core.lowering": ("Lower.alloca_lltype", "Lower.lower_getitem", "Lower.lower_setitem", "Lower._cast_var"),
    "numba.core.registry": ("CPUDispatcher",),
    "numba.core.runtime": ("rtsys.initialize",),
    "numba.core.serialize": ("dumps",),
    "numba.core.typed_passes": ("NativeLowering.lowering_class",),
    "numba.core.typing.templates": ("AttributeTemplate", "infer_getattr"),
}


def _require_interface() -> None:
    for module, names in _NAMES.items():
        for name in names:
            try:
                reduce(getattr, name.split("."), import_module(module))
            except (ImportError, AttributeError):
                raise unsupported_numba(f"{module}.{name}") from None


def unsupported_numba(lost: str) -> InstallationError:
    return InstallationError(
        f"numba {numba.__version__} no longer has {lost}, which keyblock uses; update keyblock, or run "
        f'pip install "numba=={_TESTED}.*"'
    )


_require_interface()

from numba.core import cgutils, compiler, event, serialize  # noqa: E402
from numba.core.caching import NullCache  # noqa: E402
from numba.core.codegen import JITCodeLibrary  # noqa: E402
from numba.core.compiler_machinery import register_pass  # noqa: E402
from numba.core.dispatcher import Dispatcher  # noqa: E402
from numba.core.imputils import lower_getattr_generic  # noqa: E402
from numba.core.lowering import Lower  # noqa: E402
from numba.core.registry import CPUDispatcher  # noqa: E402
from numba.core.runtime import rtsys  # noqa: E402
from numba.core.typed_passes import NativeLowering  # noqa: E402
from numba.core.typing.templates import AttributeTemplate, infer_getattr  # noqa: E402

__all__ = [
    "AttributeTemplate",
    "CPUDispatcher",
    "Dispatcher",
    "JITCodeLibrary",
    "Lower",
    "NativeLowering",
    "NullCache",
    "cgutils",
    "compiler",
    "event",
    "infer_getattr",
    "lower_getattr_generic",
    "register_pass",
    "rtsys",
    "serialize",
    "unsupported_numba",
]
