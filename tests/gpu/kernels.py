"""Small kernels in PTX, for the tests of the interpreter."""

import numpy as np

from experiments.gpu import ptx

FIRST_LINE = 7
"""Of a body."""
UNWRITTEN = -7


def program(body):
    """A kernel with two inputs, at %a and %b, and an output, at %out. %i is the thread's number in
    its block. All this costs no instruction."""
    arrays = ", ".join(f".param .align 8 .b8 {name}[56]" for name in ("a", "b", "out"))
    return ptx.Program(
        f""".visible .entry test(.param .align 8 .b8 bounds[24], {arrays})
        .maxntid 128, 1, 1
        {{
        .reg .pred %p<4>; .reg .b32 %r<8>, %i; .reg .b64 %rd<8>, %a, %b, %out;
        ld.param.u64 %a, [a]; ld.param.u64 %b, [b]; ld.param.u64 %out, [out];
        mov.u32 %i, %tid.x;  // the body follows;
        {body}
        }}"""
    )


def at(array, stride=4):
    """Sets %rd0 to the thread's place in an array, at the cost of one instruction."""
    return f"mad.wide.u32 %rd0, %i, {stride}, %{array};"


def run(body, words=(0,), size=32, threads=32, block=None, **options):
    """The output and the counts. Both inputs hold the `words`."""
    given, out = np.array(words).astype(np.uint32), np.full(size, UNWRITTEN, np.int32)
    counts = ptx.launch(program(body), [given, given], [out], threads, block or threads, **options)
    return out.tolist(), counts
