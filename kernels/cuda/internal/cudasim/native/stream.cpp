// The default stream. Work runs at once, or with CUDASIM_LATE=1 only when the host has to wait for it.
#include <cstdlib>
#include <utility>
#include <vector>

#include "sim.h"

namespace sim {
namespace {

std::vector<std::function<void()>> queued;

} // namespace

bool is_late() {
	const char *late = getenv("CUDASIM_LATE");
	return late && atoi(late);
}

void submit(std::function<void()> work) {
	queued.push_back(std::move(work));
	if (!is_late()) drain();
}

void drain() {
	for (const auto &work : std::exchange(queued, {})) {
		if (!has_fault()) work();
	}
}

bool is_busy() { return !queued.empty(); }

} // namespace sim
