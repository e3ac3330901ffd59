// Stacks that take turns on one thread of the host.
#pragma once

#include <sys/mman.h>
#include <ucontext.h>

#include <cstdio>
#include <cstdlib>

#include "machine.h"

namespace sim {

struct Fiber {
	void *resume[5]; // the buffer of __builtin_setjmp
	bool started;
	char *stack;
};

constexpr size_t STACK = 256 << 10;

// The lowest page is a guard.
inline char *new_stack() {
	void *stack = mmap(nullptr, STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (stack == MAP_FAILED || mprotect(stack, PAGE, PROT_NONE)) {
		perror("cudasim: making a stack");
		abort();
	}
	return static_cast<char *>(stack);
}

// The tops of the stacks are staggered, so that they do not compete for the same sets of the cache.
[[noreturn]] __attribute__((noinline)) inline void start(Fiber &fiber, void (*main)()) {
	static unsigned count;
	if (!fiber.stack) fiber.stack = new_stack();
	fiber.started = true;
	ucontext_t context;
	getcontext(&context);
	context.uc_stack = {fiber.stack, 0, STACK - count++ % 128 * 448};
	makecontext(&context, main, 0);
	setcontext(&context);
	abort();
}

[[noreturn]] __attribute__((noinline)) inline void resume(Fiber &fiber) { __builtin_longjmp(fiber.resume, 1); }

// Leaves one fiber for another, which begins with main if it is new. The built-in
// jumps save three words, and make no system call as swapcontext does.
__attribute__((noinline)) inline void switch_fiber(Fiber &from, Fiber &to, void (*main)()) {
	const bool resumed = __builtin_setjmp(from.resume);
	if (resumed) return;
	if (!to.started) start(to, main);
	resume(to);
}

} // namespace sim
