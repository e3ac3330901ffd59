// Sums with about float64's precision. Most GPUs run float64 at 1/32 to 1/64 of float32's speed, so
// float32 terms are summed in float32, and the rounding errors beside them, as in "Accurate Sum and
// Dot Product". The _rn intrinsics keep the compiler from fusing what must be rounded.
#pragma once

#include "common.cuh"

template <typename T> struct Sum;

template <> struct Sum<double> {
	double total = 0;

	__device__ void add(double x) { total += x; }
	__device__ void fold_warp() { total = sum_warp(total); }
	__device__ double value() const { return total; }
};

template <> struct Sum<float> {
	float high = 0, low = 0;

	__device__ void add(float x) {
		const float sum = __fadd_rn(high, x), taken = sum - high;
		low += (high - (sum - taken)) + (x - taken);
		high = sum;
	}

	// Returns the rounded product.
	__device__ float add_product(float x, float y) {
		const float product = __fmul_rn(x, y);
		low += fmaf(x, y, -product);
		add(product);
		return product;
	}

	// Leaves the result in lane 0.
	__device__ void fold_warp() {
		ROLLED for (int offset = WARP / 2; offset > 0; offset /= 2) {
			const float other = __shfl_down_sync(ALL_LANES, high, offset);
			low += __shfl_down_sync(ALL_LANES, low, offset);
			add(other);
		}
	}

	// The error of a sum that is not finite is NaN.
	__device__ double value() const { return low == low ? double(high) + double(low) : double(high); }
};
