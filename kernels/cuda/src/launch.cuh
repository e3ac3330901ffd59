// The arguments of a kernel that runs several tasks in one launch, each on its own run of blocks.
#pragma once

#include "common.cuh"

constexpr int MAX_TASKS = 64, WAVE_WORDS = 512;

struct Entry {
	u32 end;               // of its blocks; the tasks of a chain have the same
	unsigned short offset; // of its arguments, in words
	unsigned char kind;    // twice a Kind, plus 1 for float64
	unsigned char size;    // of its struct, in words
};

// A launch may have 4,096 bytes of arguments.
struct Wave {
	i64 tasks;
	Entry entries[MAX_TASKS];
	u64 words[WAVE_WORDS - 1 - MAX_TASKS];

	// Returns the first task of the running block.
	__device__ __forceinline__ int task_of_block() const {
		int low = 0, high = int(tasks) - 1;
		while (low < high) {
			const int middle = (low + high) / 2;
			if (blockIdx.x < entries[middle].end) {
				high = middle;
			} else {
				low = middle + 1;
			}
		}
		return low;
	}

	__device__ __forceinline__ u32 first_block(int task) const { return task > 0 ? entries[task - 1].end : 0; }
};
