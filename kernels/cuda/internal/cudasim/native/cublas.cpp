// The part of libcublas that curvopt calls.
#include <cublas_v2.h>
#include <cuda.h>

#include <algorithm>
#include <set>

#include "product.h"
#include "sim.h"

struct cublasContext {
	bool tf32;
};

namespace {

std::set<cublasHandle_t> handles;

// Returns the bytes behind a column-major device matrix, or null.
template <typename T> T *resolve(T *matrix, int rows, int cols, int stride) {
	const uintptr_t address = reinterpret_cast<uintptr_t>(matrix);
	const bool valid = address % sizeof(T) == 0 && sim::is_allocated(address, (size_t(cols - 1) * stride + rows) * sizeof(T));
	return valid ? reinterpret_cast<T *>(address + sim::MIRROR) : nullptr;
}

template <typename T> sim::Matrix<T> operand(T *data, int stride, bool transposed) {
	const sim::Matrix<T> stored{data, 1, size_t(stride)};
	return transposed ? stored.transposed() : stored;
}

void outside() { sim::fault_later({CUDA_ERROR_ILLEGAL_ADDRESS, "a cuBLAS operand outside any live allocation"}); }

// It takes elements, and counts them as sim::Work does.
template <typename T> void count(size_t read, size_t written, size_t flops) {
	sim::machine.work.read += read * sizeof(T);
	sim::machine.work.written += written * sizeof(T);
	sim::machine.work.flops += flops;
}

// Tensor cores round each factor to 10 bits after the point, with ties away from zero as cvt.rna.tf32 does, and sum in float32.
sim::Matrix<const float> to_tf32(sim::Matrix<const float> m, size_t rows, size_t cols, std::vector<float> &copy) {
	copy.resize(rows * cols);
	for (size_t i = 0; i < copy.size(); i++) {
		uint32_t bits;
		memcpy(&bits, &m.at(i % rows, i / rows), 4);
		if ((bits & 0x7f800000) != 0x7f800000) bits = (bits + 0x1000) & ~0x1fffu;
		memcpy(&copy[i], &bits, 4);
	}
	return {copy.data(), 1, rows};
}

sim::Matrix<const double> to_tf32(sim::Matrix<const double> m, size_t, size_t, std::vector<double> &) { return m; }

template <typename T>
cublasStatus_t gemm(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b, int m, int n, int k, const T *alpha, const T *a, int lda,
		    long long step_a, const T *b, int ldb, long long step_b, const T *beta, T *c, int ldc, long long step_c, int batch) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	const bool ta = op_a != CUBLAS_OP_N, tb = op_b != CUBLAS_OP_N;
	if (!handles.count(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
	if (batch < 0 || m < 0 || n < 0 || k < 0 || lda < std::max(1, ta ? k : m) || ldb < std::max(1, tb ? n : k) || ldc < std::max(1, m)) return CUBLAS_STATUS_INVALID_VALUE;
	if (sim::begin("cublasGemm")) return CUBLAS_STATUS_EXECUTION_FAILED;
	if (batch > 1 && step_c == 0) sim::fault_later({CUDA_ERROR_LAUNCH_FAILED, "the products of a cuBLAS batch share their result"});
	sim::submit([=, alpha = *alpha, beta = *beta, tf32 = handle->tf32] {
		for (int i = 0; i < batch; i++) {
			const T *left = resolve(a + i * step_a, ta ? k : m, ta ? m : k, lda), *right = resolve(b + i * step_b, tb ? n : k, tb ? k : n, ldb);
			T *out = resolve(c + i * step_c, m, n, ldc);
			if (!left || !right || !out) return outside();
			sim::Product<T> p{size_t(m), size_t(n), size_t(k), alpha, beta, operand(left, lda, ta), operand(right, ldb, tb), operand(out, ldc, false)};
			const size_t factors = (left == right ? std::max(p.m, p.n) : p.m + p.n) * p.k;
			count<T>(factors + (beta != 0) * p.m * p.n, p.m * p.n, 2 * p.m * p.n * p.k);
			std::vector<T> rounded_a, rounded_b;
			if (tf32) p.a = to_tf32(p.a, p.m, p.k, rounded_a), p.b = to_tf32(p.b, p.k, p.n, rounded_b);
			p.run();
		}
	});
	return CUBLAS_STATUS_SUCCESS;
}

template <typename T>
cublasStatus_t trsv(cublasHandle_t handle, cublasFillMode_t fill, cublasOperation_t op, cublasDiagType_t diagonal, int n, const T *a, int lda, T *x, int incx) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	if (!handles.count(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
	if (n < 0 || incx == 0 || lda < std::max(1, n)) return CUBLAS_STATUS_INVALID_VALUE;
	if (fill != CUBLAS_FILL_MODE_LOWER || diagonal != CUBLAS_DIAG_NON_UNIT || incx != 1) return CUBLAS_STATUS_NOT_SUPPORTED;
	if (sim::begin("cublasTrsv")) return CUBLAS_STATUS_EXECUTION_FAILED;
	sim::submit([=]() mutable {
		if (!(a = resolve(a, n, n, lda)) || !(x = resolve(x, n, 1, n))) return outside();
		count<T>(size_t(n) * (n + 3) / 2, n, size_t(n) * n);
		for (size_t step = 0; step < size_t(n); step++) {
			const size_t j = op == CUBLAS_OP_N ? step : n - 1 - step;
			const T *column = a + j * lda;
			for (size_t i = j + 1; i < size_t(n) && op != CUBLAS_OP_N; i++) x[j] -= column[i] * x[i];
			x[j] /= column[j];
			for (size_t i = j + 1; i < size_t(n) && op == CUBLAS_OP_N; i++) x[i] -= column[i] * x[j];
		}
	});
	return CUBLAS_STATUS_SUCCESS;
}

} // namespace

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	if (sim::usable("cublasCreate")) return CUBLAS_STATUS_NOT_INITIALIZED;
	handles.insert(*handle = new cublasContext{});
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

cublasStatus_t cublasSetMathMode(cublasHandle_t handle, cublasMath_t mode) {
	std::lock_guard<std::recursive_mutex> held(sim::lock);
	if (!handles.count(handle)) return CUBLAS_STATUS_NOT_INITIALIZED;
	if (mode != CUBLAS_DEFAULT_MATH && mode != CUBLAS_TF32_TENSOR_OP_MATH) return CUBLAS_STATUS_NOT_SUPPORTED;
	handle->tf32 = mode == CUBLAS_TF32_TENSOR_OP_MATH;
	return CUBLAS_STATUS_SUCCESS;
}

#define GEMM(name, T)                                                                                                                        \
	cublasStatus_t name(cublasHandle_t h, cublasOperation_t ta, cublasOperation_t tb, int m, int n, int k, const T *alpha, const T *a, \
			    int lda, const T *b, int ldb, const T *beta, T *c, int ldc) {                                                  \
		return gemm(h, ta, tb, m, n, k, alpha, a, lda, 0, b, ldb, 0, beta, c, ldc, 0, 1);                                          \
	}
GEMM(cublasSgemm, float)
GEMM(cublasDgemm, double)

#define BATCHED(name, T)                                                                                                                         \
	cublasStatus_t name(cublasHandle_t h, cublasOperation_t ta, cublasOperation_t tb, int m, int n, int k, const T *alpha, const T *a, int lda, \
			    long long step_a, const T *b, int ldb, long long step_b, const T *beta, T *c, int ldc, long long step_c, int batch) {   \
		return gemm(h, ta, tb, m, n, k, alpha, a, lda, step_a, b, ldb, step_b, beta, c, ldc, step_c, batch);                                \
	}
BATCHED(cublasSgemmStridedBatched, float)
BATCHED(cublasDgemmStridedBatched, double)

#define TRSV(name, T)                                                                                                                                  \
	cublasStatus_t name(cublasHandle_t h, cublasFillMode_t fill, cublasOperation_t op, cublasDiagType_t diagonal, int n, const T *a, int lda, T *x, \
			    int incx) {                                                                                                                \
		return trsv(h, fill, op, diagonal, n, a, lda, x, incx);                                                                                \
	}
TRSV(cublasStrsv, float)
TRSV(cublasDtrsv, double)
