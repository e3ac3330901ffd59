// A convolution and its filter's gradient, as matrix products that read the patches straight from the images.
// The channels and the width are multiples of 4.
#include "epilogue.cuh"

struct ConvAxis {
	Divisor32 out, taps, spread;
	int in, stride, dilation, pad, unused;

	// Returns the input that a tap reads, or a number that is not below in.
	__device__ u32 source(u32 o, u32 tap) const {
		u32 at = o * stride + tap * dilation - pad;
		if (spread.value > 1 && (int(at) < 0 || spread.split(at) != 0)) return in;
		return at;
	}
};

// c = left·right, where left is the patches, and then the epilogue. For the filter's gradient left is their transpose.
// The sum is cut into parts of the given length, and c gets a matrix for each.
struct ConvArgs {
	float *c;
	const float *x, *right;
	Epilogue e;
	ConvAxis y, x_axis;
	Divisor32 channels, across, down; // the last two count tiles
	u32 rows, width, depth, part_length, transposed;

	// Returns four neighbours in a pixel's patch.
	__device__ float4 patch(u32 pixel, u32 column) const {
		const u32 channel = channels.split(column), tap_x = x_axis.taps.split(column);
		const u32 col = x_axis.source(x_axis.out.split(pixel), tap_x), row = y.source(y.out.split(pixel), column);
		if (row >= u32(y.in) || col >= u32(x_axis.in)) return splat(0);
		return load_quad(x + (((pixel * y.in + row) * x_axis.in + col) * channels.value + channel));
	}
};

// A block makes a tile of 128 rows and 32·QUADS columns, and takes 16 terms of the sums at a time. A thread has 8 rows of
// QUADS quads. It fetches the next terms while it multiplies the present ones.
enum { CONV_ROWS = 128, CONV_DEPTH = 16 };

template <int QUADS, bool TRANSPOSED> __device__ __forceinline__ void convolve(const ConvArgs &a) {
	constexpr int COLUMNS = 32 * QUADS;
	float *const left = reinterpret_cast<float *>(shared), *const right = left + CONV_DEPTH * CONV_ROWS;
	const u32 t = threadIdx.x, band = t / 8 * 8, strip = t % 8 * 4;
	u32 part = blockIdx.x;
	const u32 first_column = a.across.split(part) * COLUMNS, top = a.down.split(part) * CONV_ROWS;
	const u32 first = part * a.part_length, end = min(a.depth, first + a.part_length);

	float4 next_left[4], next_right[QUADS], sums[8][QUADS] = {};
	const auto fetch = [&](u32 from) {
#pragma unroll
		for (int i = 0; i < 4; i++) {
			const u32 row = top + (TRANSPOSED ? t % WARP * 4 : t), k = from + 4 * i + (TRANSPOSED ? t / WARP : 0);
			next_left[i] = row >= a.rows || k >= end ? splat(0) : TRANSPOSED ? a.patch(k, row) : a.patch(row, k);
		}
#pragma unroll
		for (int q = 0; q < QUADS; q++) {
			const u32 k = from + t / 8, column = first_column + 32 * q + strip;
			next_right[q] = k < end && column < a.width ? load_quad(a.right + (k * a.width + column)) : splat(0);
		}
	};
	fetch(first);
	ROLLED for (u32 from = first; from < end; from += CONV_DEPTH) {
#pragma unroll
		for (int i = 0; i < 4; i++) {
			const float4 v = next_left[i];
			float *const to = left + 4 * i * CONV_ROWS;
			if (TRANSPOSED) {
				quad_at(to + 4 * t) = v;
			} else {
				to[t] = v.x, to[CONV_ROWS + t] = v.y, to[2 * CONV_ROWS + t] = v.z, to[3 * CONV_ROWS + t] = v.w;
			}
		}
#pragma unroll
		for (int q = 0; q < QUADS; q++) quad_at(right + t / 8 * COLUMNS + 32 * q + strip) = next_right[q];
		__syncthreads();
		fetch(from + CONV_DEPTH);
#pragma unroll 2
		for (int k = 0; k < CONV_DEPTH; k++) {
			const float4 upper = quad_at(left + k * CONV_ROWS + band), lower = quad_at(left + k * CONV_ROWS + band + 4);
			const float factors[8] = {upper.x, upper.y, upper.z, upper.w, lower.x, lower.y, lower.z, lower.w};
#pragma unroll
			for (int q = 0; q < QUADS; q++) {
				const float4 y = quad_at(right + k * COLUMNS + 32 * q + strip);
#pragma unroll
				for (int r = 0; r < 8; r++) add_scaled(sums[r][q], factors[r], y);
			}
		}
		__syncthreads();
	}
#pragma unroll
	for (int r = 0; r < 8; r++) {
#pragma unroll
		for (int q = 0; q < QUADS; q++) {
			const u32 row = top + band + r, column = first_column + 32 * q + strip, i = (part * a.rows + row) * a.width + column;
			if (row < a.rows && column < a.width) store_quad(a.c + i, TRANSPOSED ? sums[r][q] : a.e.apply_quad(sums[r][q], i, column));
		}
	}
}

extern "C" __global__ void __launch_bounds__(BLOCK, 3) convolution(const __grid_constant__ ConvArgs a) {
	if (a.transposed) {
		a.width > 32 ? convolve<2, true>(a) : convolve<1, true>(a);
	} else {
		a.width > 32 ? convolve<2, false>(a) : convolve<1, false>(a);
	}
}
