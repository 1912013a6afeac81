"""A quicker way for numba to compile kernels that call each other.

Left alone, numba optimises every function together with all that it calls, makes machine code of it, and wraps it
for Python. A chain of calls is so compiled once for each link. Here a kernel that another calls is only translated,
and all else is done once, for the kernel that Python calls. That takes less than half of the time.

This reaches into numba, so `compiler` uses it only with the versions that it was tested on.
"""

import gc
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic


class _Part(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Kernel(CPUDispatcher):
    """To Python, what ``numba.njit`` returns. To another kernel, an intrinsic that links in a `_Part`."""

    def compile(self, signature: Any) -> Any:
        """Compiling makes millions of objects that stay alive, so looking for garbage among them only costs time."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if was_enabled:
                gc.enable()

    @cached_property
    def _numba_type_(self) -> Any:
        def define(context: Any, *types: Any, **named_types: Any) -> Any:
            return self._translate(signature.bind(*types, **named_types).args)

        signature = inspect.signature(self.py_func)
        context = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_ONLY)
        define.__name__ = self.__name__
        vars(define)["__signature__"] = signature.replace(parameters=[context, *signature.parameters.values()])
        handle = intrinsic(define)
        self.typingctx.refresh()
        return self.typingctx.resolve_value_type(handle)

    def _translate(self, types: tuple[Any, ...]) -> tuple[Any, Callable[..., Any]]:
        """The signature for arguments of these types, and a function that emits a call."""
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        part = _Part(self.targetctx.codegen(), self.__name__)
        result = compiler.compile_extra(self.typingctx, self.targetctx, self.py_func, types, None, flags, {}, part)

        def call(target: Any, builder: Any, signature: Any, values: Any) -> Any:
            target.add_linking_libs([part])
            return target.call_internal(builder, result.fndesc, signature, values)

        return result.signature, call
