r'''An interpreter for the PTX of a Warp kernel. It runs 32 threads in step, checks every address,
and counts instructions and memory traffic. Its clock counts steps, and models no speed.

>>> import numpy as np
>>> program = Program("""
... .visible .entry f(.param .align 8 .b8 bounds[24], .param .align 8 .b8 out[56]) {
...     .reg .b64 %rd<3>;
...     ld.param.u64 %rd0, [out];
...     mad.wide.u32 %rd1, %tid.x, 4, %rd0;
...     st.global.u32 [%rd1], %tid.x;
...     ret;
... }""")
>>> out = np.full(4, -1, np.int32)
>>> counts = launch(program, [], [out], threads=4, block=4)
>>> out.tolist(), counts.warp_instructions, counts.threads_at_work
([0, 1, 2, 3], 3, 0.125)
'''

from experiments.gpu.ptx.chip import Chip
from experiments.gpu.ptx.launching import Counts, launch
from experiments.gpu.ptx.program import Program
from experiments.gpu.ptx.syntax import PtxError

__all__ = ["Chip", "Counts", "Program", "PtxError", "launch"]
