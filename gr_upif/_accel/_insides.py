"""Whether the installed Numba still has the private names that we use. Losing one costs speed."""

import functools
import pkgutil
import warnings

# All that the lowering of SIMD vectors takes from outside `numba.extending` and `numba.types`.
SIMD_NAMES = (
    *(
        f"numba.core.cgutils:{name}"
        for name in (
            *("pack_array", "unpack_tuple", "get_or_insert_function", "do_boundscheck"),
            *("voidptr_t", "Structure._getvalue"),
        )
    ),
    *(
        f"numba.core.base:BaseContext.{name}"
        for name in (
            *("cast", "make_array", "populate_array", "make_tuple", "get_data_type"),
            *("get_dummy_value", "enable_boundscheck"),
        )
    ),
    *(
        f"numba.core.typing.templates:{name}"
        for name in ("AbstractTemplate", "AttributeTemplate", "infer_getattr", "infer_global")
    ),
    "numba.core.typeconv:Conversion",
)
# All that `_linking` takes or replaces.
LINKING_NAMES = (
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.codegen:JITCPUCodegen._library_class",
    *(
        f"numba.core.codegen:JITCodeLibrary.{name}"
        for name in (
            *("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals"),
            *("_get_module_for_linking", "_finalized"),
        )
    ),
)


def has(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def can_lower_simd() -> bool:
    return _has_all(SIMD_NAMES, "kernels run as plain Python, hundreds of times slower")


@functools.cache
def can_skip_parts() -> bool:
    return _has_all(LINKING_NAMES, "compiling takes longer")


def _has_all(names: tuple[str, ...], cost: str) -> bool:
    missing = [name for name in names if not has(name)]
    if missing:
        warn_of_loss(cost, f"no {missing[0]}")
    return not missing


def known_options(**options: bool) -> dict[str, bool]:
    """Those of these compiler options that Numba has. Each only saves time."""
    lost = [name for name in options if not _has_option(name)]
    if lost:
        warn_of_loss("kernels may be slower", f"no option {lost[0]}")
    return {name: value for name, value in options.items() if name not in lost}


@functools.cache
def _has_option(name: str) -> bool:
    return has(f"numba.core.cpu:CPUTargetOptions.{name}")


_WARNED: set[str] = set()


def warn_of_loss(cost: str, cause: str) -> None:
    import numba

    if cost not in _WARNED:
        _WARNED.add(cost)
        warnings.warn(
            f"gr-upif: {cost}, because Numba {numba.__version__} has changed inside ({cause})."
            " Update gr-upif, or install an older Numba",
            RuntimeWarning,
            stacklevel=2,
        )
