# Its classes serve only the other kernels.
