// The translated modules, and the memory of their variables.
#include <cstring>
#include <map>
#include <vector>

#include "sim.h"

namespace sim {
namespace {

// Images add themselves while the library loads, which may be before a plain variable is made.
std::vector<Image> &images() {
	static std::vector<Image> all;
	return all;
}

u32 aligned(u32 bytes) { return (bytes + 15) / 16 * 16; }

const char *constant(const Variable &v) {
	static std::map<const Variable *, std::vector<char>> all;
	std::vector<char> &bytes = all[&v];
	if (bytes.empty()) {
		bytes.assign(v.initial, v.initial + v.initial_size);
		bytes.resize(v.size);
	}
	return bytes.data();
}

// The modules that are loaded from one image share its global variables.
void reset_globals(const Image &image) {
	for (size_t i = 0; image.globals[i].size; i++) {
		const Variable &v = image.globals[i];
		if (!image.addresses[i]) image.addresses[i] = allocate_for_good(v.size);
		void *const bytes = reinterpret_cast<void *>(image.addresses[i] + MIRROR);
		memset(bytes, 0, v.size);
		memcpy(bytes, v.initial, v.initial_size);
	}
}

} // namespace

bool add_image(Image image) {
	images().push_back(image);
	return true;
}

const Image *load_image(const char *text) {
	for (const Image &image : images()) {
		if (strcmp(image.text, text) != 0) continue;
		reset_globals(image);
		return &image;
	}
	return nullptr;
}

u64 static_shared_bytes(const Kernel &kernel) {
	u64 total = 0;
	for (const Variable &v : kernel.variables) total += v.space == SHARED ? v.size : 0;
	return total;
}

Layout map_segments(const Kernel &kernel, const void *args, u32 threads, u32 shared_bytes) {
	machine.segments[PARAMETER_SEGMENT] = {PARAM, kernel.parameter_size, reinterpret_cast<u64>(args)};
	machine.segments[DYNAMIC_SEGMENT] = {SHARED, shared_bytes, 0};
	Layout layout = {aligned(shared_bytes), 0, nullptr};
	for (const Variable &v : kernel.variables) {
		if (v.space == CONST) {
			machine.segments[v.segment] = {CONST, v.size, reinterpret_cast<u64>(constant(v))};
			continue;
		}
		size_t &end = v.space == SHARED ? layout.shared_bytes : layout.local_bytes;
		machine.segments[v.segment] = {v.space, v.size, end};
		end += aligned(v.size);
	}
	static std::vector<char> locals;
	// Each fiber has its own, and an earlier, larger block may have left any fiber free.
	if (locals.size() < MAX_THREADS * layout.local_bytes) locals.resize(MAX_THREADS * layout.local_bytes, -1);
	layout.locals = locals.data();
	return layout;
}

void unmap_segments(const Kernel &kernel) {
	for (const Variable &v : kernel.variables) machine.segments[v.segment] = {};
}

} // namespace sim
