// The kernel for all the work that has none of its own. A launch runs a wave of tasks that do not depend on each
// other. A chain of tasks that do depend on each other has a single block, which takes them in turn.
#include "gaussian.cu"
#include "gemm.cu"
#include "index.cu"
#include "lanczos.cu"
#include "launch.cuh"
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
	int low = w.task_of_block();
	const u32 first = w.first_block(low), end = w.entries[low].end;
	const Grid grid = {blockIdx.x - first, end - first};
	ROLLED for (;;) {
		const Entry entry = w.entries[low++];
		const u64 *words = w.words + entry.offset;
		switch (entry.kind / 2) { TASKS(RUN) }
		if (low == w.tasks || w.entries[low].end != end) return;
		__syncthreads();
	}
}
