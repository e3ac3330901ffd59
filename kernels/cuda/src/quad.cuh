// Four floats at a time, and the 32-bit arithmetic on indices, for the kernels that work only in float32.
#pragma once

#include "common.cuh"

// Divisor32 is Divisor for numbers below 2³¹.
struct Divisor32 {
	u32 value, magic, shift;

	// Divides n, and returns the remainder.
	__device__ u32 split(u32 &n) const {
		const u32 whole = n;
		n = (__umulhi(n, magic) + n) >> shift;
		return whole - n * value;
	}
};

__device__ inline float4 splat(float v) { return make_float4(v, v, v, v); }
__device__ inline bool is_aligned(const float *p) { return reinterpret_cast<u64>(p) % sizeof(float4) == 0; }

// A parameter may begin anywhere in a point, so these take any address.
__device__ inline float4 load_quad(const float *p) {
	return is_aligned(p) ? *reinterpret_cast<const float4 *>(p) : make_float4(p[0], p[1], p[2], p[3]);
}

__device__ inline void store_quad(float *p, float4 v) {
	if (is_aligned(p)) {
		*reinterpret_cast<float4 *>(p) = v;
	} else {
		p[0] = v.x, p[1] = v.y, p[2] = v.z, p[3] = v.w;
	}
}

__device__ inline float4 &quad_at(float *aligned) { return *reinterpret_cast<float4 *>(aligned); }
__device__ inline float4 operator+(float4 a, float4 b) { return make_float4(a.x + b.x, a.y + b.y, a.z + b.z, a.w + b.w); }
__device__ inline float4 operator*(float a, float4 b) { return make_float4(a * b.x, a * b.y, a * b.z, a * b.w); }

// Adds a·b to sum.
__device__ inline void add_scaled(float4 &sum, float a, float4 b) {
	sum = make_float4(fmaf(a, b.x, sum.x), fmaf(a, b.y, sum.y), fmaf(a, b.z, sum.z), fmaf(a, b.w, sum.w));
}
