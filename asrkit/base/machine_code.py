"""Kernels that run without numba, whose start-up would take longer than a short job.

Such a kernel takes only whole numbers and arrays. Numba compiles it once, and later runs load
the machine code. It must make no arrays, raise nothing and call no library.
"""

import ctypes
import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from asrkit.base import kernel_cache
from asrkit.base.arrays import address
from asrkit.base.errors import AsrkitError
from asrkit.base.files import replacing

_ENTRY = "entry"
_DIGEST_BYTES = 20
_loading = threading.Lock()


def machine_code(module: str, name: str) -> Callable[..., None]:
    """The function `name` of a module, which is imported only if it must be compiled.

    Its parameters are annotated `int`, `Floats` (float32) or `Ints` (int64). Arrays must be in C
    order, and reach it as flat pointers. A constant one is quicker to pass as its bytes.
    """
    with _loading:
        return _loaded(module, name)


@cache
def _loaded(module: str, name: str) -> Callable[..., None]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    path = _path(module, name)
    code = _stored(path)
    if code is None:
        compiled = _compiled(getattr(import_module(module), name))
        code = _on_its_own(compiled)
        if code is None:
            return _Entry(compiled, compiled.address)
        _store(path, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _this_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _Entry(engine, engine.get_function_address(_ENTRY))


class _Entry:
    def __init__(self, owner: Any, address: int) -> None:
        self._owner = owner  # whose end would free the code
        self._function = ctypes.CFUNCTYPE(None)(address)

    def __call__(self, *arguments: Any) -> None:
        if not self._function.argtypes:
            self._function.argtypes = [ctypes.c_void_p] * len(arguments)  # which holds an int too
        self._function(
            *[_address(one) if isinstance(one, np.ndarray) else one for one in arguments]
        )


def _address(array: np.ndarray) -> int:
    return address(array) if array.size and array.flags.writeable else array.ctypes.data


@cache
def _processor() -> tuple[str, str]:
    features = ""
    with suppress(RuntimeError):  # some systems do not tell
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), features


def _this_machine() -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*_processor(), opt=3, jit=True)


def _path(module: str, name: str) -> Path | None:
    spec, folder = find_spec(module), kernel_cache.folder()
    assert spec and spec.origin
    sources = kernel_cache.stamp(Path(spec.origin), Path(__file__))
    key = repr((sources, llvmlite.__version__, llvm.get_process_triple(), _processor()))
    return folder and folder / f"{name}-{hashlib.sha1(key.encode()).hexdigest()[:16]}.o"


def _stored(path: Path | None) -> bytes | None:
    """Damaged code would crash, so a file starts with a digest of the rest."""
    with suppress(OSError):
        content = path.read_bytes() if path else b""
        digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha1(code).digest() == digest:
            return code
    return None


def _store(path: Path | None, code: bytes) -> None:
    if path:
        with suppress(AsrkitError), replacing(path) as file:  # a full disk costs only time
            file.write(hashlib.sha1(code).digest() + code)


def _compiled(function: Callable[..., None]) -> Any:
    import numba

    from asrkit.base.arrays import Floats, Ints
    from asrkit.base.kernels import OPTIONS

    kernel_cache.announce_compiling()
    pointer = numba.types.CPointer
    kinds = {int: numba.int64, Floats: pointer(numba.float32), Ints: pointer(numba.int64)}
    *parameters, _result = function.__annotations__.values()
    signature = numba.void(*(kinds[kind] for kind in parameters))
    return numba.cfunc(signature, _nrt=False, forceinline=True, **OPTIONS)(function)


def _on_its_own(compiled: Any) -> bytes | None:
    """The machine code, or None if it calls into numba, and so must be compiled in every run."""
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = _ENTRY
    needs_more = any(f.is_declaration and "llvm." not in f.name for f in module.functions)
    return None if needs_more else _this_machine().emit_object(module)
