// Reductions. A long one is cut into parts, whose results another task folds.
#include "sum.cuh"

template <typename T> __device__ T fold(i64 op, T a, T b) { return op == MAX ? maximum(a, b) : a + b; }

// dst[row*parts + part] = alpha · fold over that part of the row of scale·x, each element times
// scale·y if y is given. All rows share y. Only float64 has a scale, or the op HYPOT.
struct RowsArgs {
	Array dst;
	void *x, *y;
	i64 op, rows, width;
	Divisor parts;
	double alpha, scale;
};

// Part is the elements of a row that one lane folds.
template <typename T> struct Part {
	const T *x, *y;
	i64 first, step, width;

	// The lane has the whole row.
	__device__ bool alone() const { return step == 1; }
	// Returns the first distance over which lanes combine their results.
	__device__ int reach() const { return alone() ? 0 : WARP / 2; }
};
#define FOR_PART(i, part) ROLLED for (i64 i = part.first; i < part.width; i += part.step)

// The folds leave a warp's result in lane 0.
template <typename T> __device__ __forceinline__ double fold_maximum(const Part<T> &p) {
	T best = T(-infinity());
	FOR_PART(i, p) best = maximum(best, p.x[i]);
	ROLLED for (int offset = p.reach(); offset > 0; offset /= 2) best = maximum(best, __shfl_down_sync(ALL_LANES, best, offset));
	return best;
}

__device__ __forceinline__ double fold_hypot(const Part<double> &p) {
	double norm = 0;
	FOR_PART(i, p) norm = hypot(norm, p.x[i]);
	ROLLED for (int offset = p.reach(); offset > 0; offset /= 2) norm = hypot(norm, __shfl_down_sync(ALL_LANES, norm, offset));
	return norm;
}

template <typename T> __device__ __forceinline__ double wide_sum(const Part<T> &p, double scale) {
	double total = 0;
#pragma unroll 2
	for (i64 i = p.first; i < p.width; i += p.step) total += p.y ? (scale * p.x[i]) * (scale * p.y[i]) : double(p.x[i]);
	return p.alone() ? total : sum_warp(total);
}

__device__ __forceinline__ double fold_sum(const RowsArgs &a, const Part<double> &p) { return a.op == HYPOT ? fold_hypot(p) : wide_sum(p, a.scale); }

// A sum that has left float32's range is taken again in float64.
__device__ __forceinline__ double fold_sum(const RowsArgs &, const Part<float> &p) {
	Sum<float> total;
	bool underflow = false;
#pragma unroll 2
	for (i64 i = p.first; i < p.width; i += p.step) {
		const float x = p.x[i], y = p.y ? p.y[i] : 1.0f;
		underflow |= fabsf(total.add_product(x, y)) < 0x1p-100f && x != 0 && y != 0;
	}
	const bool lost = underflow && fabsf(total.high) < 0x1p-70f;
	if (!p.alone()) total.fold_warp();
	const bool leads = p.alone() || lane_index() == 0;
	const bool again = lost || (leads && !(fabsf(total.high) + fabsf(total.low) < float(infinity())));
	if (p.alone() ? again : __ballot_sync(ALL_LANES, again)) return wide_sum(p, 1);
	return leads ? total.value() : 0;
}

// One warp takes each part of a row, and one thread a row that is shorter than a warp.
TASK reduce_rows(const RowsArgs &a, Grid grid) {
	const int lanes = a.width < WARP ? 1 : WARP;
	FOR_EACH(thread, a.rows * a.parts.value * lanes) {
		const i64 task = lanes == 1 ? thread : thread / WARP, lane = thread & (lanes - 1);
		i64 row = task;
		const i64 first = a.parts.split(row) * lanes + lane;
		const Part<T> part = {static_cast<const T *>(a.x) + row * a.width, static_cast<const T *>(a.y), first, a.parts.value * lanes, a.width};
		const double total = a.op == MAX ? fold_maximum(part) : fold_sum(a, part);
		if (lane == 0) a.dst.set(task, a.alpha * total);
	}
}

// dst[outer][part][inner] = fold over that part of src[outer][mid][inner].
struct ColumnsArgs {
	void *dst, *src;
	i64 op, outer, mid, inner;
	Divisor strips, parts;
};

// One block takes each part of a strip of 32 columns, a row to a warp at a time.
TASK reduce_columns(const ColumnsArgs &a, Grid grid) {
	T *totals = reinterpret_cast<T *>(shared);
	const int warp = threadIdx.x / WARP;
	FOR_EACH_BLOCK(task, a.outer * a.parts.value * a.strips.value) {
		i64 slab = task;
		const i64 column = a.strips.split(slab) * WARP + lane_index();
		i64 outer = slab;
		const i64 part = a.parts.split(outer), rows = column < a.inner ? a.mid : 0;
		const T *src = static_cast<const T *>(a.src) + outer * a.mid * a.inner + column;
		T total = a.op == MAX ? T(-infinity()) : T(0);
#pragma unroll 2
		for (i64 row = part * WARPS + warp; row < rows; row += a.parts.value * WARPS) total = fold(a.op, total, src[row * a.inner]);
		totals[threadIdx.x] = total;
		__syncthreads();
		if (warp == 0 && column < a.inner) {
			for (int other = 1; other < WARPS; other++) total = fold(a.op, total, totals[other * WARP + lane_index()]);
			static_cast<T *>(a.dst)[slab * a.inner + column] = total;
		}
		__syncthreads();
	}
}
