"""Compiling a function that only kernels call, without making machine code for it.

numba optimises and assembles every function together with all that it calls. A subroutine ten calls
deep would be assembled ten times, though only the copy inside the kernel ever runs. So a callee
stops at LLVM's intermediate code, which each kernel links in.

This overrides private methods of numba's. On a version without them, compiling only takes longer.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class CalleeCompiler(Compiler):
    """numba's usual pipeline, which writes to a library that is only ever linked."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _LinkedOnly(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Each kernel optimises all that it calls."""

    def _finalize_final_module(self) -> None:
        """Assemble only the variables in which numba notes each function's Python environment."""
        code = self._final_module
        variables = [str(one) for one in code.global_variables if "NumbaEnv" in one.name]
        self._final_module = self._assembled = binding.parse_assembly("\n".join(variables))
        try:
            super()._finalize_final_module()
        finally:
            self._final_module = code
