// Checks each of a kernel's loads and stores, and finds the bytes behind it.
#include <cuda.h>

#include "races.h"
#include "sim.h"

namespace sim {
namespace {

const char *const SPACE_NAMES[] = {"generic", "global", "shared", "local", "constant", "parameter"};

// An aligned access cannot cross a page, so one entry of the table decides.
template <u32 SIZE, Access ACCESS> INLINE char *reach_global(u64 address, int line) {
	const u64 offset = address - machine.base;
	if (UNLIKELY(offset & ~(SPAN - SIZE)) || UNLIKELY(offset % PAGE + SIZE > machine.pages[offset / PAGE])) bad_access(GLOBAL, address, SIZE, line);
	machine.accesses++;
	stamp<GLOBAL, SIZE, ACCESS>(reinterpret_cast<Shadow *>(machine.base + SHADOWS) + offset / 4, line);
	return reinterpret_cast<char *>(address + MIRROR);
}

template <Space SPACE, u32 SIZE, Access ACCESS> INLINE char *reach_segment(u64 address, int line) {
	if (UNLIKELY(address & ~(MAX_SEGMENTS * WINDOW - SIZE))) bad_access(SPACE, address, SIZE, line);
	const Segment &segment = machine.segments[address / WINDOW];
	if (UNLIKELY(segment.space != SPACE) || UNLIKELY(address % WINDOW + SIZE > segment.size)) bad_access(SPACE, address, SIZE, line);
	const u64 at = segment.start + address % WINDOW;
	if (SPACE == SHARED) {
		stamp<SHARED, SIZE, ACCESS>(machine.shared_shadows + at / 4, line);
		return machine.shared + at;
	}
	if (SPACE == LOCAL) return machine.locals + at;
	if (ACCESS == WRITE) fail(CUDA_ERROR_ILLEGAL_ADDRESS, std::string("a write to ") + SPACE_NAMES[SPACE] + " memory", line);
	return reinterpret_cast<char *>(at);
}

template <u32 SIZE, Access ACCESS> INLINE char *reach_generic(u64 address, int line) {
	const u64 own = address - GENERIC_BASE;
	if (own >= MAX_SEGMENTS * WINDOW) return reach<GLOBAL, SIZE, ACCESS>(address, line);
	switch (machine.segments[own / WINDOW].space) {
	case SHARED: return reach<SHARED, SIZE, ACCESS>(own, line);
	case LOCAL: return reach<LOCAL, SIZE, ACCESS>(own, line);
	case CONST: return reach<CONST, SIZE, ACCESS>(own, line);
	case PARAM: return reach<PARAM, SIZE, ACCESS>(own, line);
	default: bad_access(GENERIC, address, SIZE, line);
	}
}

} // namespace

void bad_access(Space space, u64 address, u32 size, int line) {
	if (space == GLOBAL && address - machine.base >= SPAN) fail(CUDA_ERROR_ILLEGAL_ADDRESS, "an access to host memory", line);
	if (address % size) fail(CUDA_ERROR_MISALIGNED_ADDRESS, "a misaligned access", line);
	if (space == GLOBAL) fail(CUDA_ERROR_ILLEGAL_ADDRESS, "an access outside any live allocation", line);
	fail(CUDA_ERROR_ILLEGAL_ADDRESS, std::string("an access beyond ") + SPACE_NAMES[space] + " memory", line);
}

void race(Space space, const char *kind, int line) {
	fail(CUDA_ERROR_LAUNCH_FAILED, std::string("a ") + kind + " race on " + SPACE_NAMES[space] + " memory", line);
}

template <Space SPACE, u32 SIZE, Access ACCESS> char *reach(u64 address, int line) {
	if constexpr (SPACE == GENERIC) {
		return reach_generic<SIZE, ACCESS>(address, line);
	} else if constexpr (SPACE == GLOBAL) {
		return reach_global<SIZE, ACCESS>(address, line);
	} else {
		return reach_segment<SPACE, SIZE, ACCESS>(address, line);
	}
}

#define SIZES(space, access)                                \
	template char *reach<space, 1, access>(u64, int);   \
	template char *reach<space, 2, access>(u64, int);   \
	template char *reach<space, 4, access>(u64, int);   \
	template char *reach<space, 8, access>(u64, int);   \
	template char *reach<space, 16, access>(u64, int);
#define BOTH(space) SIZES(space, READ) SIZES(space, WRITE)
BOTH(GENERIC) BOTH(GLOBAL) BOTH(SHARED) BOTH(LOCAL) SIZES(CONST, READ) SIZES(PARAM, READ) SIZES(GLOBAL, READ_CONSTANT)

} // namespace sim
