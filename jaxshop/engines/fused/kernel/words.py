"""Memory by its address. Warp's own indexing allows for strides and negative indices, at five more
instructions a word."""

from typing import Any, TypeAlias

import warp as wp

from jaxshop.engines.fused.kernel.memory import TILE
from jaxshop.engines.kernel import part

Words: TypeAlias = wp.uint64
"""Where some int32 begin."""
Four: Any = wp.vec4i

_POINTER = """
#ifdef __CUDA_ARCH__
char* start = (char*)__cvta_global_to_generic(words);
#else
char* start = (char*)words;
#endif
"""
_TILED = f"*(int*)(start + {4 * TILE}ll * first + {4 * TILE}ll * step * index)"


@wp.func_native("""
#ifdef __CUDA_ARCH__
return __cvta_generic_to_global(array.data);
#else
return (wp::uint64)array.data;
#endif
""")
def words_of(array: wp.array[int]) -> Words: ...


@wp.func_native("""
wp::uint64 address = words + 4ll * first;
#ifdef __CUDA_ARCH__
asm("" : "+l"(address));
#endif
return address;
""")
def words_from(words: Words, first: int) -> Words:
    """The compiler cannot see how this was made, or it would make it again at every use."""


@wp.func_native(f"{_POINTER}return ((int*)start)[first + index];")
def read(words: Words, first: int, index: int) -> int: ...
@wp.func_native(f"{_POINTER}((int*)start)[index] = value;")
def write(words: Words, index: int, value: int) -> None: ...


@wp.func_native(f"""{_POINTER}
struct alignas(16) Loaded {{ int a, b, c, d; }} four = *(Loaded*)start;
return wp::vec4i(four.a, four.b, four.c, four.d);
""")
def read_four(words: Words) -> Four:
    """In one load. They must begin at a multiple of four."""


@part
def read_head(words: Words, column: int, row: int) -> int:
    return read(words, column, row)


@wp.func_native(f"{_POINTER}return {_TILED};")
def read_tiled(words: Words, first: int, index: int, step: int) -> int:
    """Word `first + index × step` of a thread's own, which stand a tile apart."""


@wp.func_native(f"{_POINTER}{_TILED} = value;")
def write_tiled(words: Words, first: int, index: int, step: int, value: int) -> None: ...
