// Matrix products that are too small to be worth a call of cuBLAS, and the epilogue of the others.
#include "epilogue.cuh"

struct EpilogueArgs {
	void *c;
	Epilogue e;
	Divisor width;
	i64 n;
};

TASK epilogue(const EpilogueArgs &a, Grid grid) {
	T *c = static_cast<T *>(a.c);
	FOR_EACH(i, a.n) {
		i64 row = i;
		c[i] = a.e.apply(c[i], i, a.width.split(row));
	}
}

// Factor is one side of a product, with the axis that is summed over as its depth.
struct Factor {
	const void *data;
	i64 length, stride, depth_stride;
};

// c = alpha·left·right + beta·c, and then the epilogue.
struct ProductArgs {
	void *c;
	Factor left, right;
	i64 depth, c_stride, tiles;
	Divisor across; // tiles in a row
	Scalar alpha, beta;
	Epilogue e;
};

// PITCH keeps a thread's rows aligned, and spreads a column over the banks of shared memory.
enum { TILE = WARP, PITCH = TILE + 4, THREAD_ROWS = TILE / WARPS };

template <typename T> struct __align__(16) Rows {
	T v[THREAD_ROWS];
};

// Copies a tile to shared memory, depth first. Neighbouring lanes read neighbouring elements.
template <typename T> __device__ __forceinline__ void stage(T *tile, const Factor &f, i64 first, i64 from, int depth) {
	const int length = int(smaller(TILE, f.length - first)), lane = lane_index();
	const T *data = static_cast<const T *>(f.data) + first * f.stride + from * f.depth_stride;
	const bool deep = f.depth_stride == 1;
	const int lines = deep ? length : depth, to_step = deep ? 1 : PITCH;
	const i64 step = deep ? f.stride : f.depth_stride;
	if (lane >= (deep ? depth : length)) return;
	const int warp = threadIdx.x / WARP;
	data += (deep ? lane : lane * f.stride) + warp * step;
	tile += (deep ? lane * PITCH : lane) + warp * to_step;
#pragma unroll 4
	for (int line = warp; line < lines; line += WARPS, data += WARPS * step, tile += WARPS * to_step) *tile = *data;
}

// A block makes a tile of the result, and each thread eight elements of one of its columns. Rows
// past the matrix's end are computed from whatever shared memory held, and are not stored.
TASK product(const ProductArgs &a, Grid grid) {
	T *left = reinterpret_cast<T *>(shared), *right = left + TILE * PITCH;
	const int band = threadIdx.x / WARP * THREAD_ROWS;
	FOR_EACH_BLOCK(tile, a.tiles) {
		i64 down = tile;
		const i64 across = a.across.split(down), row = down * TILE + band, column = across * TILE + lane_index();
		const bool inside = row < a.left.length && column < a.right.length;
		T sums[THREAD_ROWS] = {};
		ROLLED for (i64 from = 0; from < a.depth; from += TILE) {
			const int depth = int(smaller(TILE, a.depth - from));
			stage(left, a.left, down * TILE, from, depth);
			stage(right, a.right, across * TILE, from, depth);
			__syncthreads();
#pragma unroll 2
			for (int k = 0; inside && k < depth; k++) {
				const Rows<T> x = *reinterpret_cast<const Rows<T> *>(left + k * PITCH + band);
				const T y = right[k * PITCH + lane_index()];
#pragma unroll
				for (int r = 0; r < THREAD_ROWS; r++) sums[r] += x.v[r] * y;
			}
			if (from + TILE < a.depth || tile + grid.blocks < a.tiles) __syncthreads();
		}
		const T alpha = a.alpha.get<T>(), beta = a.beta.get<T>();
		T *c = static_cast<T *>(a.c);
#pragma unroll
		for (int r = 0; r < THREAD_ROWS; r++) {
			const i64 i = (row + r) * a.c_stride + column;
			if (inside && row + r < a.left.length) c[i] = a.e.apply(beta == 0 ? alpha * sums[r] : alpha * sums[r] + beta * c[i], i, column);
		}
	}
}
