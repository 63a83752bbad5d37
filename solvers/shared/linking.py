"""Short cuts through numba's compiler and cache, which more than halve the wait for a kernel.

They rest on classes that numba does not promise to keep, so pyproject.toml caps its version.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import caching, codegen, compiler, types
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

# Each pass of the compiler spells out the arguments' types, and our records have many fields.
types.Record.__repr__ = cache(types.Record.__repr__)
# numba compiles only one branch of ``if argument is None`` if that is None or a literal. With this
# it does so for a record too.
types.Record.literal_type = property(lambda record: record)


class _StampedFiles(caching.IndexDataCacheFile):
    """numba's index of a function, and the numbered files of machine code that it points to."""

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        super().__init__(folder, name, stamp)
        # An index of another version is not unpickled, which fails once a class in it has moved.
        self._version = numba.__version__, stamp

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (self._version, key, code))

    def load(self, key: Any) -> Any:
        """After a kill, or two compilations at once, the index may point to other code."""
        found = super().load(key)
        return found[2] if found and found[:2] == (self._version, key) else None


class StampedCache(caching.FunctionCache):
    """A function's machine code on disk, which counts only while ``stamp`` stays the same."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        super().__init__(function)
        self._cache_file = _StampedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Without first importing all that numba could compile, and with it scipy."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class _Unoptimised(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def allow_in_kernels(name: object, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let a kernel's call of ``name`` run ``function``, compiled with those options of numba.

    numba would make the callee callable from Python, and optimise it again in every caller above
    it. Here it stays plain LLVM code until the kernel that Python calls takes it in.
    """

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        library = _Unoptimised(target.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, arguments, None, flags, {}, library
        )

    class Call(AbstractTemplate):
        key = name

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            return None if keywords else compiled(tuple(map(_widened, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        callee = compiled(signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    infer_global(name, types.Function(Call))
    lower_builtin(name, types.VarArg(types.Any))(call)


def _widened(kind: Any) -> Any:
    """So that one compilation serves constants, and integers of every size."""
    kind = types.unliteral(kind)
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_widened(item) for item in kind])
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind
