# One build of the kernels for each instruction set.
