// The part of libcublas that curvopt calls.
#include <cublas_v2.h>
#include <cuda.h>

#include <algorithm>
#include <set>
#include <vector>

#include "sim.h"

struct cublasContext {};

namespace {

std::set<cublasHandle_t> handles;

// Returns the bytes behind a column-major device matrix, or null.
template <typename T> T *resolve(T *matrix, int rows, int cols, int stride) {
	const uintptr_t address = reinterpret_cast<uintptr_t>(matrix);
	const bool valid = address % sizeof(T) == 0 && sim::is_allocated(address, (size_t(cols - 1) * stride + rows) * sizeof(T));
	return valid ? reinterpret_cast<T *>(address + sim::MIRROR) : nullptr;
}

template <typename T>
cublasStatus_t gemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k, const T *alpha, const T *a, int lda,
		    const T *b, int ldb, const T *beta, T *c, int ldc) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	const bool ta = op_a != CUBLAS_OP_N, tb = op_b != CUBLAS_OP_N;
	if (!handles.count(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
	if (m < 0 || n < 0 || k < 0 || lda < std::max(1, ta ? k : m) || ldb < std::max(1, tb ? n : k) || ldc < std::max(1, m)) return CUBLAS_STATUS_INVALID_VALUE;
	if (sim::begin("cublasGemm")) return CUBLAS_STATUS_EXECUTION_FAILED;
	a = resolve(a, ta ? k : m, ta ? m : k, lda);
	b = resolve(b, tb ? n : k, tb ? k : n, ldb);
	if (!a || !b || !(c = resolve(c, m, n, ldc))) {
		sim::fault_later({CUDA_ERROR_ILLEGAL_ADDRESS, "a cuBLAS operand outside any live allocation"});
		return CUBLAS_STATUS_SUCCESS;
	}
	std::vector<T> column(m);
	for (size_t j = 0; j < size_t(n); j++) {
		std::fill(column.begin(), column.end(), 0);
		for (size_t p = 0; p < size_t(k); p++) {
			const T weight = tb ? b[j + p * ldb] : b[p + j * ldb];
			for (size_t i = 0; i < size_t(m); i++) column[i] += weight * (ta ? a[p + i * lda] : a[i + p * lda]);
		}
		for (size_t i = 0; i < size_t(m); i++) c[i + j * ldc] = *alpha * column[i] + (*beta == 0 ? 0 : *beta * c[i + j * ldc]);
	}
	return CUBLAS_STATUS_SUCCESS;
}

template <typename T>
cublasStatus_t trsv(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t op, cublasDiagType_t diagonal, int n, const T *a, int lda, T *x, int incx) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	if (!handles.count(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
	if (n < 0 || incx == 0 || lda < std::max(1, n)) return CUBLAS_STATUS_INVALID_VALUE;
	if (fill != CUBLAS_FILL_MODE_LOWER || diagonal != CUBLAS_DIAG_NON_UNIT || incx != 1) return CUBLAS_STATUS_NOT_SUPPORTED;
	if (sim::begin("cublasTrsv")) return CUBLAS_STATUS_EXECUTION_FAILED;
	if (!(a = resolve(a, n, n, lda)) || !(x = resolve(x, n, 1, n))) {
		sim::fault_later({CUDA_ERROR_ILLEGAL_ADDRESS, "a cuBLAS operand outside any live allocation"});
		return CUBLAS_STATUS_SUCCESS;
	}
	for (size_t step = 0; step < size_t(n); step++) {
		const size_t j = op == CUBLAS_OP_N ? step : n - 1 - step;
		const T *column = a + j * lda;
		for (size_t i = j + 1; i < size_t(n) && op != CUBLAS_OP_N; i++) x[j] -= column[i] * x[i];
		x[j] /= column[j];
		for (size_t i = j + 1; i < size_t(n) && op == CUBLAS_OP_N; i++) x[i] -= column[i] * x[j];
	}
	return CUBLAS_STATUS_SUCCESS;
}

} // namespace

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	if (sim::begin("cublasCreate")) return CUBLAS_STATUS_NOT_INITIALIZED;
	handles.insert(*handle = new cublasContext);
	sim::count_handles(1);
	return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	if (!handles.erase(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
	delete handle;
	sim::count_handles(-1);
	return CUBLAS_STATUS_SUCCESS;
}

#define GEMM(name, T)                                                                                                                        \
	cublasStatus_t name(cublasHandle_t h, cublasOperation_t ta, cublasOperation_t tb, int m, int n, int k, const T *alpha, const T *a, \
			    int lda, const T *b, int ldb, const T *beta, T *c, int ldc) {                                                  \
		return gemm(h, ta, tb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc);                                                      \
	}
GEMM(cublasSgemm, float)
GEMM(cublasDgemm, double)

#define TRSV(name, T)                                                                                                                                  \
	cublasStatus_t name(cublasHandle_t h, cublasFillMode_t fill, cublasOperation_t op, cublasDiagType_t diagonal, int n, const T *a, int lda, T *x, \
			    int incx) {                                                                                                                \
		return trsv(h, fill, op, diagonal, n, a, lda, x, incx);                                                                                \
	}
TRSV(cublasStrsv, float)
TRSV(cublasDtrsv, double)
