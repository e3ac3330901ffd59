// The parts of Cholesky's factorisation that are not matrix products.
#include "common.cuh"

// Rows from to to - 1 of the upper triangle of an n×n matrix.
struct FactorArgs {
	void *u;
	i64 n, from, to;
};

// Subtracts the rows above from element (i, j).
template <typename T> __device__ __forceinline__ T reduced(const FactorArgs &a, i64 i, i64 j) {
	const T *u = static_cast<const T *>(a.u);
	T rest = u[i * a.n + j];
	ROLLED for (i64 above = a.from; above < i; above++) rest -= u[above * a.n + i] * u[above * a.n + j];
	return rest;
}

// Factors the rows' square on the diagonal, in one block with a thread for each column. A pivot that
// is not positive and finite becomes NaN, which then reaches the last element of the matrix.
TASK factor_square(const FactorArgs &a, Grid) {
	T *u = static_cast<T *>(a.u);
	const i64 j = a.from + threadIdx.x;
	ROLLED for (i64 i = a.from; i < a.to; i++) {
		if (j == i) {
			const T pivot = reduced<T>(a, i, i);
			u[i * a.n + i] = pivot > 0 && pivot < infinity() ? sqrt(pivot) : T(__longlong_as_double(-1));
		}
		__syncthreads();
		if (j > i && j < a.to) u[i * a.n + j] = reduced<T>(a, i, j) / u[i * a.n + i];
		__syncthreads();
	}
}

// Finishes the columns to the right of that square.
TASK factor_strip(const FactorArgs &a, Grid grid) {
	T *u = static_cast<T *>(a.u);
	FOR_EACH(beyond, a.n - a.to) {
		const i64 j = a.to + beyond;
		ROLLED for (i64 i = a.from; i < a.to; i++) u[i * a.n + j] = reduced<T>(a, i, j) / u[i * a.n + i];
	}
}
