// The one kernel, and the one translation unit that becomes kernels.ptx. A launch runs a wave of
// tasks that do not depend on each other, each on its own run of blocks. A chain of tasks that do
// depend on each other has a single block, which takes them in turn.
#include "gaussian.cu"
#include "gemm.cu"
#include "index.cu"
#include "lanczos.cu"
#include "pass.cu"
#include "reduce.cu"
#include "segments.cu"
#include "sort.cu"
#include "sparse.cu"
#include "steihaug.cu"
#include "symmetric.cu"
#include "threshold.cu"
#include "vector.cu"
#include "window.cu"

// The kinds of task and their arguments, in the order of the constants in wave.go.
#define TASKS(EACH)                        \
	EACH(axpby, AxpbyArgs)             \
	EACH(literal, LiteralArgs)         \
	EACH(gather, GatherArgs)           \
	EACH(pass, PassArgs)               \
	EACH(product, ProductArgs)         \
	EACH(epilogue, EpilogueArgs)       \
	EACH(reduce_rows, RowsArgs)        \
	EACH(reduce_columns, ColumnsArgs)  \
	EACH(threshold, ThresholdArgs)     \
	EACH(threshold_round, RoundArgs)   \
	EACH(take, IndexArgs)              \
	EACH(put, IndexArgs)               \
	EACH(sort_runs, SortArgs)          \
	EACH(merge_runs, MergeArgs)        \
	EACH(pack_rows, PackArgs)          \
	EACH(pack_columns, PackArgs)       \
	EACH(add_segments, SegmentArgs)    \
	EACH(patches, PatchArgs)           \
	EACH(pool, PoolArgs)               \
	EACH(gaussian, GaussianArgs)       \
	EACH(project, SketchArgs)          \
	EACH(lift, SketchArgs)             \
	EACH(factor_square, FactorArgs)    \
	EACH(factor_strip, FactorArgs)     \
	EACH(combine, CombineArgs)         \
	EACH(record, RecordArgs)           \
	EACH(homogenized, HomogenizedArgs) \
	EACH(steihaug_move, SteihaugArgs)  \
	EACH(steihaug_turn, SteihaugArgs)

#define KIND(name, Args) name##_kind,
enum Kind { TASKS(KIND) };

constexpr int MAX_TASKS = 64, WAVE_WORDS = 512;

struct Entry {
	u32 end;               // of its blocks; the tasks of a chain have the same
	unsigned short offset; // of its arguments, in words
	unsigned char kind;    // twice a Kind, plus 1 for float64
	unsigned char size;    // of its struct, in words
};

// A launch may have 4,096 bytes of arguments.
struct Wave {
	i64 tasks;
	Entry entries[MAX_TASKS];
	u64 words[WAVE_WORDS - 1 - MAX_TASKS];
};

// The trap is for a struct that differs from its twin in Go.
#define RUN(name, Args)                                                             \
	case name##_kind:                                                           \
		if (entry.size * sizeof(u64) != sizeof(Args)) __trap();             \
		if (entry.kind % 2) {                                               \
			name<double>(*reinterpret_cast<const Args *>(words), grid); \
		} else {                                                            \
			name<float>(*reinterpret_cast<const Args *>(words), grid);  \
		}                                                                   \
		break;

extern "C" __global__ void __launch_bounds__(BLOCK, 5) wave(const __grid_constant__ Wave w) {
	int low = 0, high = int(w.tasks) - 1;
	while (low < high) {
		const int middle = (low + high) / 2;
		if (blockIdx.x < w.entries[middle].end) {
			high = middle;
		} else {
			low = middle + 1;
		}
	}
	const u32 first = low > 0 ? w.entries[low - 1].end : 0, end = w.entries[low].end;
	const Grid grid = {blockIdx.x - first, end - first};
	ROLLED for (;;) {
		const Entry entry = w.entries[low++];
		const u64 *words = w.words + entry.offset;
		switch (entry.kind / 2) { TASKS(RUN) }
		if (low == w.tasks || w.entries[low].end != end) return;
		__syncthreads();
	}
}
