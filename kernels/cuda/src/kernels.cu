// The one translation unit, which becomes kernels.ptx. Each of these files has a kernel.
#include "attention.cu"
#include "conv.cu"
#include "sweep.cu"
#include "wave.cu"
