// A static stand-in for libcuda or libcublas that opens the real library at run
// time. gorgonia.org/cu calls cuInit when a program starts and exits if it fails,
// so a program linked directly could not run, or explain itself, without a GPU.
//
// env.sh defines LIBRARIES, the names to try; ENTRY, the function that is called
// first; MISSING, the status without the library; FAILURE, the name of the text
// that says why it did not load; and SYMBOLS, a file with a FORWARD line for every
// other function.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TEXT(x) #x
#define NAME(x) TEXT(x)

static int status = MISSING;

static int fail(void) { return status; }

// A jump passes on any arguments untouched.
#if defined(__x86_64__)
#define JUMP(slot) "jmp *" slot "(%rip)"
#elif defined(__aarch64__)
#define JUMP(slot) "adrp x16, " slot "\n ldr x16, [x16, :lo12:" slot "]\n br x16"
#else
#error "the GPU build needs Linux on amd64 or arm64"
#endif

#define FORWARD(name)                                                \
	static __attribute__((used)) void *slot_##name = (void *)fail; \
	__asm__(".pushsection .text\n .balign 4\n .globl " #name "\n .hidden " #name "\n" #name ": " JUMP("slot_" #name) "\n .popsection");
#include SYMBOLS
#undef FORWARD

// This is empty unless loading has failed. kernels/cuda/loader.go reads it.
__attribute__((visibility("hidden"))) char FAILURE[4096];

static __attribute__((format(printf, 1, 2))) void report(const char *format, ...) {
	size_t used = strlen(FAILURE);
	va_list arguments;
	va_start(arguments, format);
	vsnprintf(FAILURE + used, sizeof FAILURE - used, format, arguments);
	va_end(arguments);
}

// dlopen passes over a library for another processor, and then says that there is
// no such file. This names any file that it has passed over.
static void report_passed_over(const char *name) {
#ifdef __GLIBC__
	void *program = dlopen(NULL, RTLD_NOW);
	Dl_serinfo size, *search;
	if (!program || dlinfo(program, RTLD_DI_SERINFOSIZE, &size) != 0) return;
	search = malloc(size.dls_size);
	if (!search) return;
	*search = size;
	unsigned folders = dlinfo(program, RTLD_DI_SERINFO, search) == 0 ? search->dls_cnt : 0;
	const Dl_serpath *folder = search->dls_serpath;
	for (unsigned i = 0; i < folders; i++) {
		char path[PATH_MAX];
		snprintf(path, sizeof path, "%s/%s", folder[i].dls_name, name);
		if (access(path, F_OK) == 0) report(", but %s exists and may be for another architecture", path);
	}
	free(search);
#endif
}

// dlerror's text begins with the file at fault, which may be a dependency.
static void report_failure(const char *name) {
	const char *text = dlerror();
	if (!text) text = "no reason was given";
	if (FAILURE[0]) report("; ");
	if (strncmp(text, name, strlen(name)) == 0) {
		report("%s", text);
		report_passed_over(name);
	} else {
		report("%s: %s", name, text);
	}
}

static void *library;
static int (*entry)(void *);

static void load(void) {
	static const char *const names[] = {LIBRARIES};
	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		library = dlopen(names[i], RTLD_NOW);
		entry = library ? (int (*)(void *))dlsym(library, NAME(ENTRY)) : NULL;
		if (entry) {
			FAILURE[0] = 0;
			return;
		}
		report_failure(names[i]);
		if (library) dlclose(library);
	}
}

__attribute__((visibility("hidden"))) int ENTRY(void *argument) {
	// Several threads may open devices at once, and only one may write FAILURE.
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	pthread_once(&once, load);
	void *found;
	int result = entry ? entry(argument) : MISSING;
	if (result == 0) {
#define FORWARD(name) \
	if ((found = dlsym(library, #name))) slot_##name = found;
#include SYMBOLS
	}
#ifdef DEFER_FAILURE
	// Every later call reports it.
	if (result != 0) status = result;
	return 0;
#else
	return result;
#endif
}
