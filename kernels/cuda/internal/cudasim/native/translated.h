// All that package ptx's output needs.
#pragma once

#include "floats.h"
#include "integers.h"
#include "machine.h"

namespace sim {

// This is reach for an entry's own struct. Rotating puts a misaligned offset out of range.
template <u32 SIZE> INLINE const char *parameter(const char *parameters, u32 size, u64 address, int line) {
	constexpr int SHIFT = __builtin_ctz(SIZE);
	const u64 offset = address - PARAMETER_SEGMENT * WINDOW;
	if (UNLIKELY((offset >> SHIFT | offset << (-SHIFT & 63)) >= size / SIZE)) bad_access(PARAM, address, SIZE, line);
	return parameters + offset;
}

enum ShuffleMode { UP, DOWN, BFLY, IDX };

struct Shuffled {
	u32 value;
	pred in_range;
};

// limits holds a lane to stop at, and above it a mask that cuts the warp into groups.
template <ShuffleMode MODE> INLINE Shuffled shuffle(u32 value, u32 step, u32 limits, u32 mask, int line) {
	const u32 *all = exchange(value, mask, line);
	const int lane = machine.thread % WARP, by = step % WARP, group = (limits >> 8) % WARP;
	const int first = lane & group, limit = first | (limits % WARP & ~group);
	const int source = MODE == UP ? lane - by : MODE == DOWN ? lane + by : MODE == BFLY ? lane ^ by : first | (by & ~group);
	const pred in_range = MODE == UP ? source >= limit : source <= limit;
	return {all[in_range ? source : lane], in_range};
}

} // namespace sim
