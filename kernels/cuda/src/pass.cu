// The interpreter of kernels.Pass. All threads run the same instruction, so its
// branches do not diverge. Results live in shared memory, a column a thread.
#include "functions.cuh"

// value is a constant in the pass's precision, or a LOAD's offset in words to its Input.
struct Instr {
	int op;
	short a, b;
	union {
		float narrow;
		double wide;
		i64 input;
	} value;
};

// An Input that is not dense is followed by its stride along each axis, from the last to the first.
struct Input {
	Array array;
	i64 dense;
};

struct Output {
	Array array;
	i64 instr;
};

// The struct is followed by a Divisor for each axis but the first, from the last one back. Then
// come the Instrs, the Outputs and the Inputs.
struct PassArgs {
	i64 n, divisors, instrs, outputs;
};

// Returns where element i of the pass lies in an input.
__device__ __forceinline__ i64 locate(const Input &in, const Divisor *axes, int divisors, i64 i) {
	if (in.dense) return i;
	const i64 *strides = reinterpret_cast<const i64 *>(&in + 1);
	i64 at = 0;
	ROLLED for (int axis = 0; axis < divisors; axis++) at += axes[axis].split(i) * strides[axis];
	return at + i * strides[divisors];
}

TASK pass(const PassArgs &a, Grid grid) {
	const int divisors = int(a.divisors), instrs = int(a.instrs), outputs = int(a.outputs);
	const Divisor *axes = reinterpret_cast<const Divisor *>(&a + 1);
	const Instr *code = reinterpret_cast<const Instr *>(axes + divisors);
	const Output *out = reinterpret_cast<const Output *>(code + instrs);
	const i64 *inputs = reinterpret_cast<const i64 *>(out + outputs);
	T *results = reinterpret_cast<T *>(shared) + threadIdx.x;
	FOR_EACH(i, a.n) {
		ROLLED for (int p = 0; p < instrs; p++) {
			const Instr &instr = code[p];
			T v;
			if (instr.op == LOAD) {
				const Input &in = *reinterpret_cast<const Input *>(inputs + instr.value.input);
				v = in.array.get<T>(locate(in, axes, divisors, i));
			} else if (instr.op == CONST) {
				v = sizeof(T) == 4 ? T(instr.value.narrow) : T(instr.value.wide);
			} else {
				v = evaluate(instr.op, results[instr.a * BLOCK], results[instr.b * BLOCK]);
			}
			results[p * BLOCK] = v;
		}
		ROLLED for (int o = 0; o < outputs; o++) out[o].array.set(i, results[out[o].instr * BLOCK]);
	}
}
