// Page-locked host memory, and the copies from it that nobody has waited for.
#include <cstdlib>
#include <cstring>
#include <map>
#include <vector>

#include "sim.h"

namespace sim {
namespace {

struct Upload {
	const void *source;
	std::vector<char> snapshot;
};

std::map<uintptr_t, size_t> pinned;
std::vector<Upload> uploads;

} // namespace

void *pin(size_t bytes) {
	void *host;
	if (posix_memalign(&host, 4096, bytes)) return nullptr;
	pinned[reinterpret_cast<uintptr_t>(host)] = bytes;
	return memset(host, 0xff, bytes);
}

bool unpin(void *host) {
	const bool known = pinned.erase(reinterpret_cast<uintptr_t>(host));
	if (known) free(host);
	return known;
}

// The memory is not freed, since the host may still hold slices of it.
void forget_pinned() {
	pinned.clear();
	uploads.clear();
}

bool is_pinned(const void *host, size_t bytes) {
	const uintptr_t address = reinterpret_cast<uintptr_t>(host);
	const auto after = pinned.upper_bound(address);
	if (after == pinned.begin()) return false;
	const auto [start, size] = *std::prev(after);
	return address - start < size && bytes <= size - (address - start);
}

size_t pinned_count() { return pinned.size(); }

void begin_upload(const void *source, size_t bytes) {
	const char *first = static_cast<const char *>(source);
	uploads.push_back({source, {first, first + bytes}});
}

bool is_uploading() { return !uploads.empty(); }

bool finish_uploads() {
	bool intact = true;
	for (const Upload &u : uploads) intact &= memcmp(u.source, u.snapshot.data(), u.snapshot.size()) == 0;
	uploads.clear();
	return intact;
}

} // namespace sim
