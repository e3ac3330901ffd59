// Global memory: its addresses, its bytes and its table of pages.
#include <sys/mman.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>

#include "sim.h"

namespace sim {
namespace {

constexpr size_t SHADOW_RATIO = sizeof(Shadow) / 4, TABLE = SHADOWS + SHADOW_RATIO * SPAN, RESERVED = TABLE + SPAN / PAGE * sizeof(u16);
std::map<uintptr_t, size_t> live;
size_t total;
uintptr_t next, hot_start, hot_end;

uintptr_t reserve() {
	char *const base = static_cast<char *>(mmap(nullptr, RESERVED, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
	if (base == MAP_FAILED || mprotect(base + MIRROR, RESERVED - MIRROR, PROT_READ | PROT_WRITE)) {
		perror("cudasim: reserving device addresses");
		abort();
	}
	machine.base = reinterpret_cast<uintptr_t>(base);
	machine.pages = reinterpret_cast<u16 *>(base + TABLE);
	return machine.base;
}

size_t pages(size_t bytes) { return (bytes + PAGE - 1) / PAGE * PAGE; }

void discard(uintptr_t start, size_t bytes) { madvise(reinterpret_cast<void *>(start), bytes, MADV_DONTNEED); }

} // namespace

const uintptr_t BASE = reserve();

uintptr_t allocate_for_good(size_t bytes) {
	if (!next) next = BASE + PAGE;
	const uintptr_t address = next;
	if (address + pages(bytes) + PAGE > BASE + SPAN) return 0;
	next += pages(bytes) + PAGE;
	// All ones is a NaN in both precisions.
	memset(reinterpret_cast<void *>(address + MIRROR), 0xff, bytes);
	for (size_t at = 0; at < bytes; at += PAGE) machine.pages[(address - BASE + at) / PAGE] = std::min(PAGE, bytes - at);
	return address;
}

uintptr_t allocate(size_t bytes) {
	const uintptr_t address = allocate_for_good(bytes);
	if (!address) return 0;
	live[address] = bytes;
	total += bytes;
	return address;
}

bool release(uintptr_t address) {
	const auto found = live.find(address);
	if (found == live.end()) return false;
	const size_t bytes = pages(found->second);
	discard(address + MIRROR, bytes);
	discard(BASE + SHADOWS + SHADOW_RATIO * (address - BASE), SHADOW_RATIO * bytes);
	std::fill_n(machine.pages + (address - BASE) / PAGE, bytes / PAGE, 0);
	total -= found->second;
	live.erase(found);
	hot_start = hot_end = 0;
	return true;
}

void release_all() {
	while (!live.empty()) release(live.begin()->first);
}

bool is_allocated(uintptr_t address, size_t bytes) {
	if (address < hot_start || address >= hot_end) {
		auto found = live.upper_bound(address);
		if (found == live.begin()) return false;
		--found;
		hot_start = found->first;
		hot_end = hot_start + found->second;
	}
	return address < hot_end && bytes <= hot_end - address;
}

size_t bytes_allocated() { return total; }

void clear_shadows() { discard(BASE + SHADOWS, SHADOW_RATIO * SPAN); }

} // namespace sim
