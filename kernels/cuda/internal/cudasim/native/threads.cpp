// Runs a grid's threads one at a time, in the order that races.h describes. A fiber
// runs thread after thread until one has to wait, and only then is another fiber needed.
#include <cuda.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "fibers.h"
#include "races.h"
#include "sim.h"

namespace sim {

Machine machine;

namespace {

// Why a thread stopped. All lanes of a warp must stop for the same reason, and so must all warps.
enum Stop { DONE, AT_BARRIER, AT_WARP_BARRIER, AT_SHUFFLE, AT_VOTE };

Fiber host, fibers[MAX_THREADS], *running;
Fiber *idle[MAX_THREADS], *waiting[MAX_THREADS];
u32 idle_count, used_count;

const Kernel *kernel;
const char *parameters;
Layout layout;
Fault fault;
s64 longest;

Stop warp_stop, block_stop;
// Lanes post their next values while later lanes still read the last, so there are two sets.
u32 posted[2][WARP], posting;

void begin_interval() {
	Clock &c = machine.clock;
	if (c.interval > ~0u - 3 * STAMPS_PER_INTERVAL) fail(CUDA_ERROR_NOT_SUPPORTED, "a launch too long for the race check", 0);
	c.now = c.interval += STAMPS_PER_INTERVAL;
}

void begin_warp(u32 first) {
	machine.thread = first;
	begin_interval();
	machine.clock.warp = machine.clock.now;
}

void begin_phase() {
	begin_warp(0);
	machine.clock.phase = machine.clock.now;
}

// Blocks run backwards, since a GPU promises no order.
void begin_block() {
	machine.block--;
	memset(machine.shared, 0xff, layout.shared_bytes);
	begin_phase();
	machine.clock.block = machine.clock.now;
}

[[noreturn]] void diverged(Stop a, Stop b, int line) {
	const bool in_warp = std::max(a, b) > AT_BARRIER;
	fail(CUDA_ERROR_LAUNCH_FAILED, in_warp ? "only some lanes reached a shuffle, vote or warp barrier" : "only some threads reached a barrier", line);
}

bool advance_warp(Stop stop, int line) {
	const u32 first = machine.thread / WARP * WARP;
	if (stop > AT_BARRIER) {
		if (machine.thread != first + WARP - 1) diverged(stop, DONE, line);
		if (stop == AT_WARP_BARRIER) begin_interval();
		posting ^= 1;
		machine.thread = first;
		machine.clock.now = machine.clock.interval;
		return true;
	}
	if (first == 0) block_stop = stop;
	if (stop != block_stop) diverged(stop, block_stop, line);
	if (first + WARP < machine.threads) {
		begin_warp(first + WARP);
	} else if (stop == AT_BARRIER) {
		begin_phase();
	} else if (machine.block > 0) {
		begin_block();
	} else {
		return false;
	}
	return true;
}

// Makes the next thread the current one, and reports whether there is one.
INLINE bool advance(Stop stop, int line) {
	const u32 next = machine.thread + 1;
	if (next % WARP == 1) warp_stop = stop;
	if (UNLIKELY(stop != warp_stop)) diverged(stop, warp_stop, line);
	if (next % WARP == 0 || next == machine.threads) return advance_warp(stop, line);
	machine.thread = next;
	machine.clock.now++;
	return true;
}

void work();

INLINE void switch_to(Fiber *next) {
	Fiber *const self = std::exchange(running, next);
	if (next != self) switch_fiber(*self, *next, work);
}

// Returns the fiber that the current thread waits on, or else a free one.
INLINE Fiber *take_fiber() {
	Fiber *const own = std::exchange(waiting[machine.thread], nullptr);
	return own ? own : idle_count ? idle[--idle_count] : &fibers[used_count++];
}

void work() {
	for (;;) {
		machine.accesses = 0;
		machine.locals = layout.locals + (running - fibers) * layout.local_bytes;
		kernel->run(parameters);
		longest = std::max(longest, machine.accesses);
		const bool more = advance(DONE, 0);
		if (more && !waiting[machine.thread]) continue;
		idle[idle_count++] = running;
		switch_to(more ? take_fiber() : &host);
	}
}

INLINE void wait(Stop stop, int line) {
	const s64 accesses = machine.accesses;
	char *const locals = machine.locals;
	waiting[machine.thread] = running;
	advance(stop, line);
	switch_to(take_fiber());
	machine.accesses = accesses;
	machine.locals = locals;
}

INLINE const u32 *meet(Stop stop, u32 value, u32 mask, int line) {
	if (UNLIKELY(mask != ALL_LANES)) fail(CUDA_ERROR_NOT_SUPPORTED, "a mask of only some lanes, which is not simulated", line);
	u32 *const all = posted[posting];
	all[machine.thread % WARP] = value;
	wait(stop, line);
	return all;
}

// This leaves every launch half of the stamps.
void rewind_clock() {
	if (machine.clock.interval < 1u << 31) return;
	clear_shadows();
	memset(machine.shared_shadows, 0, sizeof machine.shared_shadows);
	machine.clock = {};
}

// After a fault, fibers are in the middle of the kernel.
void abandon_fibers() {
	for (Fiber &f : fibers) f.started = false;
	std::fill_n(waiting, MAX_THREADS, nullptr);
	idle_count = used_count = 0;
}

} // namespace

Fault run_grid(const Kernel &k, const void *args, u32 blocks, u32 threads, u32 shared_bytes) {
	kernel = &k;
	parameters = static_cast<const char *>(args);
	layout = map_segments(k, args, threads, shared_bytes);
	fault = {};
	machine.block = machine.blocks = blocks;
	machine.threads = threads;
	rewind_clock();
	begin_block();
	machine.clock.launch = machine.clock.now;
	host.started = true;
	running = &host;
	switch_to(take_fiber());
	if (fault.status) abandon_fibers();
	unmap_segments(k);
	return fault;
}

s64 take_longest_thread() { return std::exchange(longest, 0); }

void fail(int status, const std::string &cause, int line) {
	fault = {status, std::string(kernel->name) + ": " + cause + ", in thread " + std::to_string(machine.thread) + " of block " + std::to_string(machine.block)};
	if (line) fault.cause += ", at line " + std::to_string(line) + " of the PTX";
	resume(host);
}

void trap(const char *cause, int line) { fail(CUDA_ERROR_LAUNCH_FAILED, cause, line); }
void block_barrier(int line) { wait(AT_BARRIER, line); }
void warp_barrier(u32 mask, int line) { meet(AT_WARP_BARRIER, 0, mask, line); }
const u32 *exchange(u32 value, u32 mask, int line) { return meet(AT_SHUFFLE, value, mask, line); }

u32 ballot(bool vote, u32 mask, int line) {
	const u32 *all = meet(AT_VOTE, vote, mask, line);
	u32 votes = 0;
	for (u32 lane = 0; lane < WARP; lane++) votes |= all[lane] << lane;
	return votes;
}

} // namespace sim
