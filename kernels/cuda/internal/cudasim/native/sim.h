// A simulated CUDA device, for tests. The rules that it enforces are those of
// cuda.h's comments, of cuBLAS's reference and of the CUDA programming guide.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

#include "machine.h"

namespace sim {

// The first global address. The system chooses it, since Go's heap can begin anywhere.
extern const uintptr_t BASE;

// memory.cpp. Addresses are never used twice, so a freed one stays invalid.
uintptr_t allocate(size_t bytes);
// allocate_for_good is for a module's variables, which cannot be freed and are not counted.
uintptr_t allocate_for_good(size_t bytes);
bool release(uintptr_t address);
void release_all();
bool is_allocated(uintptr_t address, size_t bytes);
size_t bytes_allocated();
void clear_shadows();

// pinned.cpp. A GPU may read an upload's source at any time until the host next
// waits, so finish_uploads reports whether every source is still as it was.
void *pin(size_t bytes);
bool unpin(void *host);
void forget_pinned();
bool is_pinned(const void *host, size_t bytes);
size_t pinned_count();
void begin_upload(const void *source, size_t bytes);
bool is_uploading();
bool finish_uploads();

// stream.cpp. submit queues the GPU's work, and drain runs what is left of it. None runs after a fault.
bool is_late();
bool is_busy();
void submit(std::function<void()> work);
void drain();

// images.cpp. load_image returns null unless exactly this text was translated.
struct Layout {
	size_t shared_bytes, local_bytes; // of a block and of a thread
	char *locals;
};
const Image *load_image(const char *text);
u64 static_shared_bytes(const Kernel &);
Layout map_segments(const Kernel &, const void *args, u32 threads, u32 shared_bytes);
void unmap_segments(const Kernel &);

// threads.cpp. fail ends the launch from inside one of its threads.
struct Fault {
	int status;
	std::string cause;
};
Fault run_grid(const Kernel &, const void *args, u32 blocks, u32 threads, u32 shared_bytes);
[[noreturn]] void fail(int status, const std::string &cause, int line);
// take_longest_thread returns the most global accesses of one thread since it was last called.
s64 take_longest_thread();

// driver.cpp, for cublas.cpp. usable checks the context, and begin also counts a launch.
extern std::recursive_mutex lock;
int usable(const char *function);
int begin(const char *function);
void fault_later(Fault);
bool has_fault();
void count_handles(int change);

} // namespace sim
