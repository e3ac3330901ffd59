// The one translation unit that becomes kernels.ptx.
#include "gaussian.cu"
#include "index.cu"
#include "lanczos.cu"
#include "pass.cu"
#include "reduce.cu"
#include "sparse.cu"
#include "vector.cu"
#include "window.cu"
