// Shared by all kernels.
//
// Each task or kernel takes one struct of whole 8-byte words, whose twin is in the Go file of the same name. None
// uses atomics, so results repeat bit for bit.
#pragma once

typedef long long i64;
typedef unsigned long long u64;
typedef unsigned int u32;

enum { WARP = 32, BLOCK = 128, WARPS = BLOCK / WARP };
#define ALL_LANES 0xffffffffu

extern __shared__ __align__(16) double shared[];

// A task is inlined, so that its arguments are read from the launch's constant memory.
#define TASK template <typename T> __device__ __forceinline__ void

// The values of kernels.Op.
enum Op {
	LOAD, CONST,
	ADD, SUB, MUL, DIV, POW, MIN, MAX, LESS, LESS_EQ, EQUAL, NOT_EQUAL, GATE, MASK,
	NEG, ABS, SIGN, RECTIFY, CEIL, FLOOR, SQRT, SIN, COS, EXP, EXPM1, LOG, LOG1P, TANH, SIGMOID, SOFTPLUS, ERF,
	HYPOT = 255, // only for folding
};

// Grid is a task's share of a launch. A task strides over its work, so it may be given any number
// of blocks.
struct Grid {
	u32 block, blocks;

	__device__ i64 thread() const { return i64(block) * BLOCK + threadIdx.x; }
	__device__ i64 threads() const { return i64(blocks) * BLOCK; }
};

// The compiler would otherwise unroll these loops, and divide to count their turns.
#define ROLLED _Pragma("unroll 1")
#define FOR_EACH(i, n) ROLLED for (i64 i = grid.thread(); i < (n); i += grid.threads())
#define FOR_EACH_WARP(i, n) ROLLED for (i64 i = grid.thread() / WARP; i < (n); i += grid.threads() / WARP)
#define FOR_EACH_BLOCK(i, n) ROLLED for (i64 i = grid.block; i < (n); i += grid.blocks)

// Divisor divides by a multiplication and a shift, since a GPU has no instruction that divides
// integers. The method is from "Division by Invariant Integers using Multiplication".
struct Divisor {
	i64 value;
	u64 magic, shift;

	// n must not be negative.
	__device__ i64 quotient(i64 n) const { return (__umul64hi(n, magic) + n) >> u32(shift); }

	// Divides n, and returns the remainder.
	__device__ i64 split(i64 &n) const {
		const i64 whole = n;
		n = quotient(n);
		return whole - n * value;
	}
};

// Scalar is a number in both precisions, so that no thread has to convert it.
struct Scalar {
	double wide;
	float narrow, unused;

	template <typename T> __device__ T get() const { return sizeof(T) == 4 ? T(narrow) : T(wide); }
};

// Array is memory whose element type is known only at run time.
struct Array {
	void *data;
	i64 wide; // float64, not float32

	template <typename T> __device__ T get(i64 i) const {
		return wide ? T(static_cast<const double *>(data)[i]) : T(static_cast<const float *>(data)[i]);
	}
	template <typename T> __device__ void set(i64 i, T v) const {
		if (wide) {
			static_cast<double *>(data)[i] = v;
		} else {
			static_cast<float *>(data)[i] = float(v);
		}
	}
};

__device__ inline int lane_index() { return threadIdx.x % WARP; }
__device__ inline i64 smaller(i64 a, i64 b) { return a < b ? a : b; }
__device__ inline i64 larger(i64 a, i64 b) { return a > b ? a : b; }
__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000); }

// Unlike fmax and fmin, these keep a NaN.
template <typename T> __device__ T maximum(T a, T b) { return a > b || a != a ? a : b; }
template <typename T> __device__ T minimum(T a, T b) { return a < b || a != a ? a : b; }

template <typename T> __device__ T rectified(T x) { return x < 0 ? T(-0.0) : x + T(0); }
template <typename T> __device__ T masked(T x, T mask) { return signbit(mask) ? T(0) : x; }

// sum_warp leaves the result in lane 0.
__device__ inline double sum_warp(double v) {
	ROLLED for (int offset = WARP / 2; offset > 0; offset /= 2) v += __shfl_down_sync(ALL_LANES, v, offset);
	return v;
}
