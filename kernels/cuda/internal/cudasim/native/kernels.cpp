// The project's kernels, compiled for the host with CUDA's built-ins supplied.
#include <math.h>

#include <cstring>

#include "sim.h"

#define __device__
#define __shared__

extern Index threadIdx, blockIdx, blockDim, gridDim;

template <typename To, typename From> static To same_bits(From v) {
	static_assert(sizeof(To) == sizeof(From));
	To out;
	memcpy(&out, &v, sizeof out);
	return out;
}

static double __longlong_as_double(long long v) { return same_bits<double>(v); }
static float __uint_as_float(unsigned v) { return same_bits<float>(v); }
static unsigned __float_as_uint(float v) { return same_bits<unsigned>(v); }
static float __fadd_rn(float a, float b) { return a + b; }
static float __fmul_rn(float a, float b) { return a * b; }
static float __fdiv_rn(float a, float b) { return a / b; }
static float __fsqrt_rn(float a) { return sqrtf(a); }
static int __ffs(unsigned v) { return __builtin_ffs(v); }
static void __syncthreads() { sim::block_barrier(); }

// A lane whose source would be past the warp keeps its own value.
static double __shfl_down_sync(unsigned mask, double v, unsigned delta) {
	const uint64_t *all = sim::exchange(mask, same_bits<uint64_t>(v));
	const unsigned source = threadIdx.x % 32 + delta;
	return source < 32 ? same_bits<double>(all[source]) : v;
}

static double __shfl_sync(unsigned mask, double v, int source) { return same_bits<double>(sim::exchange(mask, same_bits<uint64_t>(v))[source % 32]); }

inline float __shfl_down_sync(unsigned mask, float v, unsigned delta) { return float(__shfl_down_sync(mask, double(v), delta)); }
inline float __shfl_sync(unsigned mask, float v, int source) { return float(__shfl_sync(mask, double(v), source)); }

static unsigned __ballot_sync(unsigned mask, bool vote) {
	const uint64_t *all = sim::exchange(mask, vote);
	unsigned votes = 0;
	for (int lane = 0; lane < 32; lane++) votes |= unsigned(all[lane]) << lane;
	return votes;
}

#include "common.cuh"

#undef KERNEL
#define ENTRY(name, suffix, T, Args) \
	static bool name##suffix = sim::add_kernel(#name #suffix, {[](const void *a) { name<T>(*static_cast<const Args *>(a)); }, sizeof(Args)});
#define KERNEL(name, Args) ENTRY(name, _f32, float, Args) ENTRY(name, _f64, double, Args)

#include "all.cu"

// Breaks one rule, so that tests can see the simulator notice.
struct FaultyArgs {
	double *data;
	i64 rule;
};

template <typename T> void faulty(const FaultyArgs &a) {
	if (a.rule == 0 && threadIdx.x > 0) __syncthreads();
	if (a.rule == 1 && threadIdx.x > 0) __shfl_down_sync(ALL_LANES, 0.0, 1);
	if (a.rule == 2) shared[threadIdx.x] = 1;
	if (a.rule == 3) a.data[threadIdx.x] = shared[0];
}
KERNEL(faulty, FaultyArgs)
