// A simulated CUDA device, for tests. The rules that it enforces are those of
// cuda.h's comments, of cuBLAS's reference and of the CUDA programming guide.
#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string>

struct Index {
	unsigned x, y, z;
};

namespace sim {

// Device addresses are mapped with no access, so the host faults on them. The
// bytes behind one are at the address plus MIRROR, which only kernels are given.
// The system chooses BASE, since Go's heap can begin at any address.
constexpr uintptr_t SPAN = uintptr_t(1) << 38, MIRROR = SPAN;
extern const uintptr_t BASE;
constexpr size_t MAX_SHARED = 48 << 10;

// memory.cpp. Addresses are never used twice, so a freed one stays invalid.
uintptr_t allocate(size_t bytes);
bool release(uintptr_t address);
void release_all();
bool is_allocated(uintptr_t address, size_t bytes);
size_t bytes_allocated();

// pinned.cpp. A GPU may read an upload's source at any time until the host next
// waits, so finish_uploads reports whether every source is still as it was.
void *pin(size_t bytes);
bool unpin(void *host);
void forget_pinned();
bool is_pinned(const void *host, size_t bytes);
size_t pinned_count();
void begin_upload(const void *source, size_t bytes);
bool finish_uploads();

// threads.cpp
struct Kernel {
	void (*run)(const void *args);
	size_t args_size;
};
struct Fault {
	int status;
	std::string cause;
};
Fault run_grid(const Kernel &, const void *args, unsigned blocks, unsigned threads, size_t shared_bytes);
// take_longest_thread returns the most global accesses of one thread since it was last called.
int64_t take_longest_thread();
void block_barrier();
// exchange posts this lane's value, waits for the whole warp, and returns all 32.
const uint64_t *exchange(unsigned mask, uint64_t value);

// driver.cpp, for kernels.cpp
bool add_kernel(const char *name, Kernel);

// driver.cpp, for cublas.cpp. usable checks the context, and begin also counts a launch.
extern std::recursive_mutex lock;
int usable(const char *function);
int begin(const char *function);
void fault_later(Fault);
void count_handles(int change);

} // namespace sim
