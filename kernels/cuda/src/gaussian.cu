// The matrix of a kernels.Stream, bit for bit as kernels/cpu/internal/simd makes it. The _rn
// intrinsics keep the compiler from fusing operations that the CPU does not.
#include "sum.cuh"

struct Stream {
	u64 seed, step;
};

// Normals is the four numbers of one counter. Number w is in column(counter, w),
// so a half-warp's accesses are consecutive.
struct Normals {
	float v[4];
};

__device__ inline i64 column(i64 counter, int w) { return (counter >> 4) * 64 + w * 16 + (counter & 15); }

__device__ inline void box_muller(u32 u, u32 v, float &first, float &second) {
	const float unit = 1.0f / 2147483648.0f;
	const u32 word = __float_as_uint(__fmul_rn(float(int(u >> 1 | 1)), unit));
	const int e = int(word - 0x3F3504F3u) >> 23;
	const float m = __uint_as_float(word - (u32(e) << 23));
	const float t = __fdiv_rn(__fadd_rn(m, -1.0f), __fadd_rn(m, 1.0f)), tt = __fmul_rn(t, t);
	const float series = fmaf(fmaf(fmaf(-0.598487794f, tt, -0.799497008f), tt, -1.33333635f), tt, -4.0f);
	const float radius = __fsqrt_rn(fmaf(t, series, __fmul_rn(float(e), -1.38629436111989f)));

	const float x = __fmul_rn(float(int(v)), unit), xx = __fmul_rn(x, x);
	const float s = fmaf(fmaf(fmaf(fmaf(0.000151671702f, xx, -0.00467414362f), xx, 0.0796899199f), xx, -0.645963788f), xx, 1.57079637f);
	const float c = fmaf(fmaf(fmaf(fmaf(0.000858134474f, xx, -0.0208105147f), xx, 0.253650665f), xx, -1.23369825f), xx, 0.99999994f);
	first = __fmul_rn(radius, __uint_as_float(__float_as_uint(c) ^ v << 31));
	second = __fmul_rn(radius, __fmul_rn(x, s));
}

__device__ __forceinline__ Normals normals(const Stream &s, i64 row, i64 counter) {
	u32 c0 = u32(counter), c1 = u32(row), c2 = u32(s.step), c3 = u32(s.step >> 32);
	u32 k0 = u32(s.seed), k1 = u32(s.seed >> 32);
	for (int round = 0; round < 7; round++) {
		const u64 p0 = u64(0xD2511F53u) * c0, p1 = u64(0xCD9E8D57u) * c2;
		c0 = u32(p1 >> 32) ^ c1 ^ k0;
		c2 = u32(p0 >> 32) ^ c3 ^ k1;
		c1 = u32(p1);
		c3 = u32(p0);
		k0 += 0x9E3779B9u;
		k1 += 0xBB67AE85u;
	}
	Normals n;
	box_muller(c0, c1, n.v[0], n.v[1]);
	box_muller(c2, c3, n.v[2], n.v[3]);
	return n;
}

// dst is the rows × cols tile whose first element is (row, col).
struct GaussianArgs {
	void *dst;
	Stream stream;
	i64 rows, cols, row, col;
	Divisor counters; // that a row needs
};

TASK gaussian(const GaussianArgs &a, Grid grid) {
	FOR_EACH(task, a.rows * a.counters.value) {
		i64 i = task;
		const i64 counter = a.col / 64 * 16 + a.counters.split(i);
		const Normals n = normals(a.stream, a.row + i, counter);
#pragma unroll
		for (int w = 0; w < 4; w++) {
			const i64 j = column(counter, w) - a.col;
			if (j >= 0 && j < a.cols) static_cast<T *>(a.dst)[i * a.cols + j] = n.v[w];
		}
	}
}

// A product of src with the rows × cols matrix, or with its transpose. Each sum is cut into parts.
struct SketchArgs {
	void *dst, *src;
	Stream stream;
	i64 first, rows, cols; // project starts at the row first
	Divisor parts, counters;
	Scalar alpha;
};

// dst, of float64, gets each part of each row's product. One warp takes each.
TASK project(const SketchArgs &a, Grid grid) {
	const T *x = static_cast<const T *>(a.src);
	FOR_EACH_WARP(task, a.rows * a.parts.value) {
		i64 row = task;
		Sum<T> total;
		ROLLED for (i64 counter = a.parts.split(row) * WARP + lane_index(); counter < a.counters.value; counter += a.parts.value * WARP) {
			const Normals n = normals(a.stream, a.first + row, counter);
			T four = 0;
#pragma unroll
			for (int w = 0; w < 4; w++) {
				if (column(counter, w) < a.cols) four += n.v[w] * x[column(counter, w)];
			}
			total.add(four);
		}
		total.fold_warp();
		if (lane_index() == 0) static_cast<double *>(a.dst)[task] = total.value();
	}
}

// dst gets a row for each part.
TASK lift(const SketchArgs &a, Grid grid) {
	FOR_EACH(task, a.parts.value * a.counters.value) {
		i64 part = task;
		const i64 counter = a.counters.split(part);
		T sums[4] = {0, 0, 0, 0};
		ROLLED for (i64 row = part; row < a.rows; row += a.parts.value) {
			const Normals n = normals(a.stream, row, counter);
			const T weight = static_cast<const T *>(a.src)[row];
#pragma unroll
			for (int w = 0; w < 4; w++) sums[w] += weight * n.v[w];
		}
#pragma unroll
		for (int w = 0; w < 4; w++) {
			if (column(counter, w) < a.cols) static_cast<T *>(a.dst)[part * a.cols + column(counter, w)] = a.alpha.get<T>() * sums[w];
		}
	}
}
