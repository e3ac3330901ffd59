// The product of a packed sparse matrix and a dense one; see Device.Sparse.
#include "common.cuh"

struct SparseArgs {
	void *dst;
	const double *a;
	const void *b;
	i64 rows, width;
};

// One thread makes one element, so neighbours read neighbouring elements of b.
template <typename T> __device__ void sparse(const SparseArgs &a) {
	for (i64 i = thread_index(); i < a.rows * a.width; i += thread_count()) {
		const i64 row = i / a.width, end = i64(a.a[row + 1]);
		T sum = 0;
		for (i64 e = i64(a.a[row]); e < end; e += 2) sum += T(a.a[e + 1]) * static_cast<const T *>(a.b)[i64(a.a[e]) * a.width + i % a.width];
		static_cast<T *>(a.dst)[i] = sum;
	}
}
KERNEL(sparse, SparseArgs)
