"""The one way in which recursions are compiled, and the arithmetic that they share."""

import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from asrkit.base import kernel_cache, lanes

Function = TypeVar("Function", bound=Callable[..., Any])

# Unsigned indices spare the compiled loops their checks for negative ones.
unsigned: Callable[[Any], Any] = np.uint64
# A compiled variable keeps one type, so a narrow integer must be widened by hand.
int64: Callable[[Any], Any] = np.int64

_F = np.float32
OPTIONS = {
    # Reordering sums lets loops vectorise. Infinities and NaNs keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL while running.

    A kernel must not call BLAS, whose threads would escape the workers' limit.
    """
    return _cached(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, and so need not count references to those it is given."""
    return _cached(function, _nrt=False, forceinline=True)


def inlined(function: Function) -> Function:
    """A step that only kernels call. It makes no arrays, and is merged into its callers.

    That lets a hot loop be written as small functions over named structures, at the speed of one
    long function. Having no entry from Python, it is also quicker to compile. It counts no
    references, so only a bare kernel may take an array from it.
    """
    no_entries = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    compiler = numba.njit(_nrt=False, forceinline=True, **no_entries, **OPTIONS)
    return cast(Function, compiler(function))


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **options, **OPTIONS)(function)
    if folder := kernel_cache.folder():
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder / _stamp(function))
        try:
            compiled._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = usual
    else:
        kernel_cache.announce_compiling()
    return cast(Function, compiled)


def _stamp(function: Callable[..., Any]) -> str:
    """Numba by itself would miss a change in the files that a kernel imports from."""
    names = {
        value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
        for value in (function, *function.__globals__.values())
    }
    ours = sorted(name for name in names if str(name).startswith("asrkit."))
    return kernel_cache.stamp(*(Path(inspect.getfile(sys.modules[name])) for name in ours))


class _Cache(FunctionCache):
    """Numba's own would ready the whole compiler to load a kernel, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            if loaded := self._load_overload(signature, context):
                return loaded
        kernel_cache.announce_compiling()
        context.refresh()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk costs only time
            super().save_overload(signature, result)


@inlined
def fast_exp(x: np.float32) -> np.float32:
    """e^x for x <= 0 to 3e-7, in arithmetic that vectorises and never goes denormal."""
    power = max(x, _F(-60)) * _F(1.4426950409)
    whole = np.int32(power - _F(0.5))
    return _two_to_a_fraction(power - _F(whole)) * np.int32((whole + 127) << 23).view(_F)


@inlined
def _two_to_a_fraction(f: Any) -> Any:
    high = _F(0.0555071327) + f * (_F(0.0096755413) + f * _F(0.0013276472))
    return _F(1) + f * (_F(0.6931469672) + f * (_F(0.2402211972) + f * high))


@inlined
def fast_log(x: np.float32) -> np.float32:
    """ln x for normal x > 0, likewise."""
    bits = _F(x).view(np.int32)
    whole = np.int32(bits - 0x3F3504F3) >> 23  # leaves a mantissa within sqrt(2) of 1
    return _F(whole) * _F(0.6931471806) + _log_near_one(np.int32(bits - (whole << 23)).view(_F))


@inlined
def _log_near_one(mantissa: Any) -> Any:
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    return s * (_F(2) + s * s * (_F(2 / 3) + s * s * (_F(2 / 5) + s * s * _F(2 / 7))))


@inlined
def exp_of_lanes(x: lanes.Lanes) -> lanes.Lanes:
    """As `fast_exp`."""
    power = lanes.maximum(x, lanes.filled(-60)) * _F(1.4426950409)
    marked = power + lanes.ROUNDING
    return lanes.times_two_to_the(_two_to_a_fraction(power - (marked - lanes.ROUNDING)), marked)


@inlined
def log_of_lanes(x: lanes.Lanes) -> lanes.Lanes:
    """As `fast_log`."""
    whole = lanes.binary_exponent(x * _F(2**0.5))
    mantissa = lanes.times_two_to_the(x, lanes.ROUNDING - whole)
    return whole * _F(0.6931471806) + _log_near_one(mantissa)
