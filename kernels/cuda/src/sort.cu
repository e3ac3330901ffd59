// A merge sort of positions.
#pragma once

#include "index.cu"

// A key is a position, and below it the number of its entry, so no two are equal.
enum { ENTRY_BITS = 24 };

__device__ inline i64 key_of(i64 position, i64 entry) { return position * (1 << ENTRY_BITS) + entry; }
__device__ inline i64 entry_of(i64 key) { return key & ((1 << ENTRY_BITS) - 1); }

// Returns the first place from low on, and at most high, whose key is not below the given one.
__device__ __forceinline__ i64 bisect(const i64 *keys, i64 low, i64 high, i64 key) {
	while (low < high) {
		const i64 middle = (low + high) >> 1;
		if (keys[middle] < key) {
			low = middle + 1;
		} else {
			high = middle;
		}
	}
	return low;
}

// keys gets those of n entries from first on, sorted in runs of BLOCK.
struct SortArgs {
	i64 *keys;
	Positions positions;
	i64 first, n;
};

// Each thread counts the keys below its own.
TASK sort_runs(const SortArgs &a, Grid grid) {
	i64 *run = reinterpret_cast<i64 *>(shared);
	FOR_EACH_BLOCK(block, (a.n + BLOCK - 1) / BLOCK) {
		const i64 j = block * BLOCK + threadIdx.x;
		const int length = j < a.n ? int(smaller(BLOCK, a.n - block * BLOCK)) : 0;
		const i64 key = j < a.n ? key_of(a.positions[a.first + j], j) : 0;
		run[threadIdx.x] = key;
		__syncthreads();
		int below = 0;
		ROLLED for (int other = 0; other < length; other++) below += run[other] < key;
		if (j < a.n) a.keys[block * BLOCK + below] = key;
		__syncthreads();
	}
}

// Sorted runs of the length run become ones of the length merged. Both are powers of two.
struct MergeArgs {
	i64 *dst;
	const i64 *src;
	i64 n, run, merged;
};

// Each thread counts the keys below its own, by bisecting each run.
TASK merge_runs(const MergeArgs &a, Grid grid) {
	FOR_EACH(j, a.n) {
		const i64 key = a.src[j], first = j & -a.merged, end = smaller(first + a.merged, a.n);
		i64 place = first;
		ROLLED for (i64 start = first; start < end; start += a.run) place += bisect(a.src, start, smaller(start + a.run, end), key) - start;
		a.dst[place] = key;
	}
}
