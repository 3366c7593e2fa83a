"""The Warp back end of the kernel: a thread runs one schedule, and ranks one by one."""
