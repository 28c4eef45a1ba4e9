"""Spare Numba the work that leaves a kernel's machine code as it is, which is half of its time.

It optimises and assembles each routine, and each helper of its own, before it inlines them in a
kernel and does both again. Only the kernel's copy is ever called.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock

# How Numba's names begin, for a function's entry points and for the variable that each has.
_ENTRY_POINTS, _ENVIRONMENT = ("_ZN7cpython", "cfunc."), "_ZN08NumbaEnv"
# These inline closures and fuse array expressions, and kernels have neither.
_NEEDLESS_PASSES = "inline_closure_likes", "nopython_rewrites"


class Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [row for row in pipeline.passes if row[0].name() not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


@contextlib.contextmanager
def sparingly(dispatcher: Any) -> Iterator[None]:
    """Meanwhile, functions that Python cannot call stay as LLVM's IR, and garbage stays too."""
    with global_compiler_lock, contextlib.ExitStack() as undo:
        generator = dispatcher.targetctx.codegen()
        undo.callback(setattr, generator, "_library_class", generator._library_class)
        generator._library_class = _Library
        if gc.isenabled():
            undo.callback(gc.enable)
        gc.disable()
        yield


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    _is_part = False

    def _optimize_functions(self, module: Any) -> None:
        """Python's entry point is optimised with its kernel, and once is enough."""
        if not any(function.name.startswith(_ENTRY_POINTS) for function in module.functions):
            super()._optimize_functions(module)
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        names = (function.name for function in self._final_module.functions)
        has_entry = any(name.startswith(_ENTRY_POINTS) for name in names)
        self._is_part = bool(self._environments()) and not has_entry
        if not self._is_part:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_part:
            self._finalize_dynamic_globals()
            self._finalized = True
            self._get_module_for_linking()  # which keeps the IR
            # Numba still sets these variables.
            stub = [f'@"{name}" = common global i8* null' for name in self._environments()]
            self._final_module = binding.parse_assembly("\n".join(stub))
        super()._finalize_final_module()

    def _environments(self) -> list[str]:
        names = (variable.name for variable in self._final_module.global_variables)
        return [name for name in names if name.startswith(_ENVIRONMENT)]
