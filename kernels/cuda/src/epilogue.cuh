// What a product or a convolution does to its result.
#pragma once

#include "quad.cuh"

// kernels.Epilogue.
struct Epilogue {
	const void *add, *bias, *mask;
	i64 rectify;

	template <typename T> __device__ T apply(T v, i64 i, i64 column) const {
		if (add) v += static_cast<const T *>(add)[i];
		if (bias) v += static_cast<const T *>(bias)[column];
		if (rectify) v = rectified(v);
		return mask ? masked(v, static_cast<const T *>(mask)[i]) : v;
	}

	__device__ float4 apply_quad(float4 v, u32 i, u32 column) const {
		if (add) v = v + load_quad(static_cast<const float *>(add) + i);
		if (bias) v = v + load_quad(static_cast<const float *>(bias) + column);
		if (rectify) v = make_float4(rectified(v.x), rectified(v.y), rectified(v.z), rectified(v.w));
		if (!mask) return v;
		const float4 m = load_quad(static_cast<const float *>(mask) + i);
		return make_float4(masked(v.x, m.x), masked(v.y, m.y), masked(v.z, m.z), masked(v.w, m.w));
	}
};
