// What translated kernels and the rest of the simulator share. It includes little,
// so that the kernels compile quickly.
#pragma once

#include <cstdint>
#include <initializer_list>

#define INLINE inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)

namespace sim {

// PTX's types.
using pred = bool;
using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using u128 = unsigned __int128;
using s8 = int8_t;
using s16 = int16_t;
using s32 = int32_t;
using s64 = int64_t;
using s128 = __int128;
using b8 = u8;
using b16 = u16;
using b32 = u32;
using b64 = u64;
using f32 = float;
using f64 = double;

constexpr u32 WARP = 32, ALL_LANES = 0xffffffff, MAX_THREADS = 1024, MAX_SHARED = 48 << 10;

enum Space { GENERIC, GLOBAL, SHARED, LOCAL, CONST, PARAM };

// READ_CONSTANT is ld.global.nc, whose cache does not see the launch's own writes.
enum Access { READ, READ_CONSTANT, WRITE };

// Global addresses are mapped with no access, so the host faults on them. Each span
// after them holds something for every address: its bytes, then its Shadow.
constexpr u64 SPAN = u64(1) << 38, MIRROR = SPAN, SHADOWS = 2 * SPAN, PAGE = 4096;

// Every other variable is a segment, whose address is its number times WINDOW. The
// gaps make an overrun of one variable fault, and not land in the next.
constexpr u64 WINDOW = 1 << 20, MAX_SEGMENTS = 256, PARAMETER_SEGMENT = 1, DYNAMIC_SEGMENT = 2;

// A segment's generic address is its own plus this, which no host pointer can be.
constexpr u64 GENERIC_BASE = u64(0x5a5a) << 48;

struct Segment {
	Space space;
	u32 size;
	u64 start; // a pointer, or in the shared and local spaces an offset
};

// Shadow is the stamps of the last accesses to a word. See races.h.
struct Shadow {
	u32 write, read;
};

// Clock is the first stamp of each stretch of time that the running thread is in.
struct Clock {
	u32 launch, block, phase, warp, interval;
	u32 now; // the running thread's own stamp
};

// Work is what kernels and cuBLAS have done. A launch's bytes count once however often it uses them, and
// not as read if it wrote them first. That is the traffic of a cache that is perfect within a launch and keeps nothing after it.
struct Work {
	s64 read, written, flops;
};

struct Machine {
	Work work;
	u32 thread, threads, block, blocks;
	Clock clock;
	s64 accesses; // by this thread to global memory
	char *locals; // of this thread
	u64 base;     // the first global address
	u16 *pages;   // how many bytes of each global page are allocated
	Segment segments[MAX_SEGMENTS];
	alignas(64) char shared[MAX_SHARED + 16 * MAX_SEGMENTS];
	alignas(64) Shadow shared_shadows[sizeof shared / 4];
};
// Being hidden, it is reached without a table of addresses.
extern __attribute__((visibility("hidden"))) Machine machine;

struct Variable {
	Space space;
	u32 segment, size;
	const char *initial; // the bytes after these are zero
	u32 initial_size;
};

struct Kernel {
	const char *name;
	void (*run)(const char *parameters);
	u32 parameter_size, max_threads;
	std::initializer_list<Variable> variables;
};

// Image is a translated module. Each of its lists ends with an empty element.
struct Image {
	const char *text;
	const Kernel *kernels;
	const Variable *globals;
	u64 *addresses; // of the globals
};
bool add_image(Image);

// These take the line of the PTX, to name it in a fault.
[[noreturn]] void trap(const char *cause, int line);
[[noreturn]] void bad_access(Space, u64 address, u32 size, int line);
[[noreturn]] void race(Space, const char *kind, int line);
void block_barrier(int line);
void warp_barrier(u32 mask, int line);
u32 ballot(bool vote, u32 mask, int line);
// exchange posts this lane's value, waits for the whole warp, and returns all 32.
const u32 *exchange(u32 value, u32 mask, int line);

// reach checks an access, and returns the bytes behind it.
template <Space, u32 SIZE, Access> char *reach(u64 address, int line);

} // namespace sim
