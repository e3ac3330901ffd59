//go:build gpu

package cuda

/*
#cgo CFLAGS: -I/usr/local/cuda/include
#cgo LDFLAGS: -lcublas -lcuda -L/usr/local/cuda/lib64
#include <cublas_v2.h>
#include <cuda.h>

// A column-major matrix. step is the distance to the next one of a batch.
typedef struct {
	CUdeviceptr data;
	int transposed, stride;
	long long step;
} operand;

#define OPERAND(T, x) (T *)x.data, x.stride
#define GEMM(T, plain, batched) \
	static cublasStatus_t gemm_##T(cublasHandle_t h, int m, int n, int k, T alpha, operand a, operand b, T beta, operand c, int count) { \
		const cublasOperation_t op_a = a.transposed ? CUBLAS_OP_T : CUBLAS_OP_N, op_b = b.transposed ? CUBLAS_OP_T : CUBLAS_OP_N; \
		if (count == 1) return plain(h, op_a, op_b, m, n, k, &alpha, OPERAND(T, a), OPERAND(T, b), &beta, OPERAND(T, c)); \
		return batched(h, op_a, op_b, m, n, k, &alpha, OPERAND(T, a), a.step, OPERAND(T, b), b.step, &beta, OPERAND(T, c), c.step, count); \
	}
GEMM(float, cublasSgemm, cublasSgemmStridedBatched)
GEMM(double, cublasDgemm, cublasDgemmStridedBatched)

static cublasStatus_t trsv(cublasHandle_t h, int wide, int n, operand a, CUdeviceptr x) {
	const cublasOperation_t op = a.transposed ? CUBLAS_OP_T : CUBLAS_OP_N;
	if (wide) return cublasDtrsv(h, CUBLAS_FILL_MODE_LOWER, op, CUBLAS_DIAG_NON_UNIT, n, OPERAND(double, a), (double *)x, 1);
	return cublasStrsv(h, CUBLAS_FILL_MODE_LOWER, op, CUBLAS_DIAG_NON_UNIT, n, OPERAND(float, a), (float *)x, 1);
}
*/
import "C"

import (
	"unsafe"

	"gorgonia.org/cu"
	cublas "gorgonia.org/cu/blas"

	"github.com/curvopt/curvopt/kernels"
)

// This file binds cuBLAS, since gorgonia.org/cu/blas has no batched product and hides its handle. It
// also has the one call of the driver that gorgonia.org/cu lacks.

type blasHandle struct {
	h    C.cublasHandle_t
	tf32 bool // its present mode allows that
}

func statusError(status C.cublasStatus_t) error {
	if status == C.CUBLAS_STATUS_SUCCESS {
		return nil
	}
	return cublas.Status(status)
}

func (b *blasHandle) open() error {
	var h C.cublasHandle_t
	err := statusError(C.cublasCreate(&h)) //nolint:gocritic // it misreads cgo's check of the pointer
	if err == nil {
		b.h = h
	}
	return err
}

func (b *blasHandle) close() error {
	if b.h == nil {
		return nil
	}
	return statusError(C.cublasDestroy(b.h))
}

// blasMatrix is a column-major matrix, or the first of a batch that lie step elements apart.
type blasMatrix struct {
	data         cu.DevicePtr
	transposed   bool
	stride, step int
}

func (m blasMatrix) operand() C.operand {
	return C.operand{data: C.CUdeviceptr(m.data), transposed: C.int(flag(m.transposed)), stride: C.int(m.stride), step: C.longlong(m.step)}
}

// blasProduct is c = alpha·a·b + beta·c, count times, where a is m×k and b is k×n.
type blasProduct struct {
	dtype          kernels.DType
	tf32           bool
	m, n, k, count int
	alpha, beta    float64
	a, b, c        blasMatrix
}

// allow says whether the next calls may round their factors to TF32.
func (b *blasHandle) allow(tf32 bool) error {
	if tf32 == b.tf32 {
		return nil
	}
	if b.tf32 = tf32; tf32 {
		return statusError(C.cublasSetMathMode(b.h, C.CUBLAS_TF32_TENSOR_OP_MATH))
	}
	return statusError(C.cublasSetMathMode(b.h, C.CUBLAS_DEFAULT_MATH))
}

func (b *blasHandle) gemm(p blasProduct) error {
	if err := b.allow(p.tf32); err != nil {
		return err
	}
	m, n, k, count := C.int(p.m), C.int(p.n), C.int(p.k), C.int(p.count)
	if p.dtype == kernels.Float32 {
		return statusError(C.gemm_float(b.h, m, n, k, C.float(p.alpha), p.a.operand(), p.b.operand(), C.float(p.beta), p.c.operand(), count))
	}
	return statusError(C.gemm_double(b.h, m, n, k, C.double(p.alpha), p.a.operand(), p.b.operand(), C.double(p.beta), p.c.operand(), count))
}

// trsv solves in place, with a lower triangle of order n.
func (b *blasHandle) trsv(dtype kernels.DType, n int, lower blasMatrix, x cu.DevicePtr) error {
	if err := b.allow(false); err != nil {
		return err
	}
	return statusError(C.trsv(b.h, C.int(dtype), C.int(n), lower.operand(), C.CUdeviceptr(x)))
}

// allocatePinned returns host memory that is locked in place, or nil if there is none to be had.
func allocatePinned(bytes int) []byte {
	var p unsafe.Pointer
	if C.cuMemAllocHost(&p, C.size_t(bytes)) != C.CUDA_SUCCESS { //nolint:gocritic // as above
		return nil
	}
	return unsafe.Slice((*byte)(p), bytes)
}
