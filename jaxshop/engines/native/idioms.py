"""Two things that AVX2 does in fewer instructions than LLVM finds by itself, in LLVM's language.

`pick(low, high, lanes)` looks each element up among the sixteen of two blocks, and `flush(bits)`
makes 0 of each float32 that is subnormal. A kernel calls them by name, and is linked with the form
that its processor has.
"""

_AVX2 = """
declare <8 x i32> @llvm.x86.avx2.permd(<8 x i32>, <8 x i32>)
declare <8 x i32> @llvm.x86.avx2.psign.d(<8 x i32>, <8 x i32>)

define <8 x i32> @pick(<8 x i32> %low, <8 x i32> %high, <8 x i32> %lanes) alwaysinline {
  %from_low = call <8 x i32> @llvm.x86.avx2.permd(<8 x i32> %low, <8 x i32> %lanes)
  %from_high = call <8 x i32> @llvm.x86.avx2.permd(<8 x i32> %high, <8 x i32> %lanes)
  %is_high = icmp sgt <8 x i32> %lanes, SEVENS
  %found = select <8 x i1> %is_high, <8 x i32> %from_high, <8 x i32> %from_low
  ret <8 x i32> %found
}

define <8 x i32> @flush(<8 x i32> %bits) alwaysinline {
  %exponents = and <8 x i32> %bits, EXPONENTS
  %kept = call <8 x i32> @llvm.x86.avx2.psign.d(<8 x i32> %bits, <8 x i32> %exponents)
  ret <8 x i32> %kept
}
"""
_PORTABLE = """
define <8 x i32> @pick(<8 x i32> %low, <8 x i32> %high, <8 x i32> %lanes) alwaysinline {
  %all = shufflevector <8 x i32> %low, <8 x i32> %high, <16 x i32> COUNTING
  %found0 = freeze <8 x i32> poison
  EACH_LANE
  ret <8 x i32> %found8
}

define <8 x i32> @flush(<8 x i32> %bits) alwaysinline {
  %exponents = and <8 x i32> %bits, EXPONENTS
  %is_tiny = icmp eq <8 x i32> %exponents, zeroinitializer
  %kept = select <8 x i1> %is_tiny, <8 x i32> zeroinitializer, <8 x i32> %bits
  ret <8 x i32> %kept
}
"""
_ONE_LANE = """
  %lane{0} = extractelement <8 x i32> %lanes, i32 {0}
  %word{0} = extractelement <16 x i32> %all, i32 %lane{0}
  %found{1} = insertelement <8 x i32> %found{0}, i32 %word{0}, i32 {0}"""


def _vector(numbers: list[int]) -> str:
    return f"<{', '.join(f'i32 {number}' for number in numbers)}>"


def idioms_for(features: str) -> str:
    """For a processor with these features, as LLVM lists them."""
    source = _AVX2 if "+avx2" in features.split(",") else _PORTABLE
    for name, text in {
        "SEVENS": _vector([7] * 8),
        "EXPONENTS": _vector([0x7F800000] * 8),
        "COUNTING": _vector(list(range(16))),
        "EACH_LANE": "".join(_ONE_LANE.format(item, item + 1) for item in range(8)),
    }.items():
        source = source.replace(name, text)
    return source
