// The kernel for large elementwise passes and their folds. A thread takes four elements through a short program. Its
// last result stays in registers, and those that are needed later are in slots of shared memory.
#include "functions.cuh"
#include "launch.cuh"
#include "quad.cuh"

enum { SWEEP_BLOCK = 256, SWEEP_WARPS = SWEEP_BLOCK / WARP };

// These follow enum Op. The four that store are in the order of resident.OutputKind.
enum { ROW_SUM = 128, ROW_MAX, STORE, STORE_ROW, ADD_COLUMNS, ADD_SQUARES };

// An argument is a slot, or one of the first two.
enum { IMMEDIATE = 254, LAST = 255, NO_SLOT = 255 };

// The result is kept in the slot, or for the two sums is added to it.
struct __align__(8) SweepInstr {
	unsigned char op, a, b, slot;
	union {
		float constant;
		u32 operand; // the offset in words of a SweepOperand from the code
	};
};

struct SweepAxis {
	Divisor32 length;
	u32 stride;
};

// The struct is followed by its axes, from the last one back, but for the first. step is the stride of the last.
struct SweepOperand {
	float *data;
	u32 axes, first_stride, step, unused;

	__device__ const float *locate(u32 i) const {
		const SweepAxis *axis = reinterpret_cast<const SweepAxis *>(this + 1);
		u32 at = 0;
		ROLLED for (u32 left = axes; left > 0; left--, axis++) at += axis->length.split(i) * axis->stride;
		return data + (at + i * first_stride);
	}
};

// A row is cut into strips, each of which is a quad for each of 2^lanes_log threads. A block takes one strip of some of
// the rows, and there are so many parts. The first slots hold sums. The code and its operands follow the struct.
struct SweepArgs {
	u32 n, width, rows, lanes_log, parts, instrs, sums;
	Divisor32 strips;
};

// count is how many of the quad's elements exist. The others are 0.
__device__ __forceinline__ float4 load_elements(const SweepOperand &from, u32 i, u32 count) {
	if (count == 0) return splat(0);
	const float *p = from.locate(i);
	const u32 step = from.step;
	if (step == 1 && count == 4 && is_aligned(p)) return *reinterpret_cast<const float4 *>(p);
	if (step == 0) return splat(*p);
	return make_float4(*p, count > 1 ? p[step] : 0, count > 2 ? p[2 * step] : 0, count > 3 ? p[3 * step] : 0);
}

__device__ __forceinline__ void store_elements(float *p, u32 count, float4 v) {
	if (count == 4) return store_quad(p, v);
	if (count > 0) p[0] = v.x;
	if (count > 1) p[1] = v.y;
	if (count > 2) p[2] = v.z;
}

__device__ __forceinline__ float fold_pair(bool largest, float a, float b) { return largest ? maximum(a, b) : a + b; }

// Every thread of the row gets the same bits.
__device__ __forceinline__ float fold_row(bool largest, float4 x, bool present, u32 lanes, float *totals) {
	float v = fold_pair(largest, fold_pair(largest, x.x, x.y), fold_pair(largest, x.z, x.w));
	if (!present) v = largest ? -float(infinity()) : 0.0f;
	ROLLED for (u32 offset = min(lanes, u32(WARP)) / 2; offset > 0; offset /= 2) v = fold_pair(largest, v, __shfl_xor_sync(ALL_LANES, v, offset));
	if (lanes <= WARP) return v;
	if (lane_index() == 0) totals[threadIdx.x / WARP] = v;
	__syncthreads();
	totals += (threadIdx.x & ~(lanes - 1)) / WARP;
	v = totals[0];
	ROLLED for (u32 warp = 1; warp < lanes / WARP; warp++) v = fold_pair(largest, v, totals[warp]);
	__syncthreads();
	return v;
}

#define EACH_OF_QUAD(op) \
	case op: return make_float4(evaluate(op, a.x, b.x), evaluate(op, a.y, b.y), evaluate(op, a.z, b.z), evaluate(op, a.w, b.w));

// A long function takes the elements in turn, which saves registers.
#define IN_TURN(op)                                                                                 \
	case op:                                                                                    \
		ROLLED for (int i = 0; i < 4; i++) {                                                \
			a = make_float4(a.y, a.z, a.w, evaluate(op, a.x, b.x)), b = make_float4(b.y, b.z, b.w, 0); \
		}                                                                                   \
		return a;

// sweep.go leaves out the operations that are not here.
__device__ __forceinline__ float4 evaluate_quad(int op, float4 a, float4 b) {
	switch (op) {
		EACH_OF_QUAD(ADD) EACH_OF_QUAD(SUB) EACH_OF_QUAD(MUL) EACH_OF_QUAD(MIN) EACH_OF_QUAD(MAX)
		EACH_OF_QUAD(LESS) EACH_OF_QUAD(LESS_EQ) EACH_OF_QUAD(EQUAL) EACH_OF_QUAD(NOT_EQUAL) EACH_OF_QUAD(GATE) EACH_OF_QUAD(MASK)
		EACH_OF_QUAD(NEG) EACH_OF_QUAD(ABS) EACH_OF_QUAD(SIGN) EACH_OF_QUAD(RECTIFY) EACH_OF_QUAD(CEIL) EACH_OF_QUAD(FLOOR)
		EACH_OF_QUAD(EXP) IN_TURN(DIV) IN_TURN(SQRT) IN_TURN(EXPM1) IN_TURN(LOG) IN_TURN(LOG1P) IN_TURN(TANH)
		IN_TURN(SIGMOID) IN_TURN(SOFTPLUS) IN_TURN(ERF)
	}
	return a; // a constant
}

// Stores what the block has summed in a slot.
__device__ __forceinline__ void store_sums(const SweepArgs &a, const SweepInstr &instr, float *dst, float4 *slot, u32 part, u32 column) {
	const u32 lanes = 1 << a.lanes_log;
	if (instr.op == ADD_COLUMNS && threadIdx.x < lanes && column < a.width) {
		float4 sum = slot[0];
		ROLLED for (u32 other = lanes; other < SWEEP_BLOCK; other += lanes) sum = sum + slot[other];
		store_quad(dst + (part * a.width + column), sum);
	}
	if (instr.op != ADD_SQUARES) return;
	double &sum = *reinterpret_cast<double *>(slot);
	sum = sum_warp(sum);
	__syncthreads();
	if (threadIdx.x > 0) return;
	ROLLED for (u32 warp = 1; warp < SWEEP_WARPS; warp++) sum += *reinterpret_cast<double *>(slot + warp * WARP);
	reinterpret_cast<double *>(dst)[part] = sum;
}

extern "C" __global__ void __launch_bounds__(SWEEP_BLOCK) sweep(const __grid_constant__ Wave w) {
	const int task = w.task_of_block();
	if (w.entries[task].size * sizeof(u64) != sizeof(SweepArgs)) __trap();
	const SweepArgs &a = *reinterpret_cast<const SweepArgs *>(w.words + w.entries[task].offset);
	const SweepInstr *const code = reinterpret_cast<const SweepInstr *>(&a + 1);
	const auto operand = [&](const SweepInstr &instr) -> const SweepOperand & { return *reinterpret_cast<const SweepOperand *>(code + instr.operand); };

	float *const totals = reinterpret_cast<float *>(shared);
	float4 *const slots = reinterpret_cast<float4 *>(totals + SWEEP_WARPS) + threadIdx.x;
	ROLLED for (u32 slot = 0; slot < a.sums; slot++) slots[slot * SWEEP_BLOCK] = splat(0);

	u32 part = blockIdx.x - w.first_block(task);
	const u32 column = ((a.strips.split(part) << a.lanes_log) + (threadIdx.x & ((1 << a.lanes_log) - 1))) * 4;
	ROLLED for (u32 top = part * SWEEP_BLOCK >> a.lanes_log; top < a.rows; top += a.parts * SWEEP_BLOCK >> a.lanes_log) {
		const u32 row = top + (threadIdx.x >> a.lanes_log), i = row * a.width + column;
		const u32 count = column < a.width && i < a.n ? min(4u, a.n - i) : 0;
		float4 last = splat(0);
		ROLLED for (u32 at = 0; at < a.instrs; at++) {
			const SweepInstr instr = code[at];
			const auto argument = [&](u32 from) { return from == LAST ? last : from == IMMEDIATE ? splat(instr.constant) : slots[from * SWEEP_BLOCK]; };
			if (instr.op == LOAD) {
				last = load_elements(operand(instr), i, count);
			} else if (instr.op < ROW_SUM) {
				last = evaluate_quad(instr.op, argument(instr.a), argument(instr.b));
			} else if (instr.op < STORE) {
				last = splat(fold_row(instr.op == ROW_MAX, argument(instr.a), count > 0, 1 << a.lanes_log, totals));
			} else {
				if (count == 0) continue;
				float4 &sum = slots[instr.slot * SWEEP_BLOCK];
				if (instr.op == STORE) store_elements(operand(instr).data + i, count, last);
				if (instr.op == STORE_ROW && column == 0) operand(instr).data[row] = last.x;
				if (instr.op == ADD_COLUMNS) sum = sum + last;
				if (instr.op == ADD_SQUARES) {
					const double x = last.x, y = count > 1 ? last.y : 0, z = count > 2 ? last.z : 0, t = count > 3 ? last.w : 0;
					reinterpret_cast<double &>(sum) = fma(x, x, fma(y, y, fma(z, z, fma(t, t, reinterpret_cast<double &>(sum)))));
				}
				continue;
			}
			if (instr.slot != NO_SLOT) slots[instr.slot * SWEEP_BLOCK] = last;
		}
	}
	if (a.sums == 0) return;
	__syncthreads();
	ROLLED for (u32 at = 0; at < a.instrs; at++) {
		if (code[at].op >= ADD_COLUMNS) store_sums(a, code[at], operand(code[at]).data, slots + code[at].slot * SWEEP_BLOCK, part, column);
	}
}
