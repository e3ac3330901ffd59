#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>

#include "sim.h"

namespace sim {
namespace {

constexpr size_t PAGE = 4096;
std::map<uintptr_t, size_t> live;
size_t total;
uintptr_t next, hot_start, hot_end;

uintptr_t reserve() {
	char *const base = static_cast<char *>(mmap(nullptr, MIRROR + SPAN, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
	if (base == MAP_FAILED || mprotect(base + MIRROR, SPAN, PROT_READ | PROT_WRITE)) {
		perror("cudasim: reserving device addresses");
		abort();
	}
	return reinterpret_cast<uintptr_t>(base);
}

size_t pages(size_t bytes) { return (bytes + PAGE - 1) / PAGE * PAGE; }

} // namespace

const uintptr_t BASE = reserve();

uintptr_t allocate(size_t bytes) {
	if (!next) next = BASE + PAGE;
	const uintptr_t address = next;
	if (address + pages(bytes) + PAGE > BASE + SPAN) return 0;
	next += pages(bytes) + PAGE;
	// All ones is a NaN in both precisions.
	memset(reinterpret_cast<void *>(address + MIRROR), 0xff, bytes);
	live[address] = bytes;
	total += bytes;
	return address;
}

bool release(uintptr_t address) {
	const auto found = live.find(address);
	if (found == live.end()) return false;
	madvise(reinterpret_cast<void *>(address + MIRROR), pages(found->second), MADV_DONTNEED);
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

} // namespace sim
