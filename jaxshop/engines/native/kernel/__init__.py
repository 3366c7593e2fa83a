"""The Numba back end of the kernel. It makes two kernels, which share the queues and the formula.

In `turns`, a thread takes the events of two schedules in turn, and a vector holds one queue. In
`lanes`, it keeps sixteen schedules of one program in step, and a vector goes across them.
"""
