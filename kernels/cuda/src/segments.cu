// Adds a list of terms to the rows of a matrix, where the terms of one row are consecutive. A sparse
// product is such a list, and so is a Put whose positions have been sorted.
//
// A thread takes CHUNK terms of one column, however they fall into rows. The first row of its chunk
// may have begun in an earlier one, so that sum is passed on, as a term of a list that is CHUNK times
// shorter. No other thread adds to the rest of its rows.
#include "sparse.cu"

enum { CHUNK = 64 };

// Where the terms come from.
enum Source { SPARSE, SORTED, PASSED_ON };

// dst is outer × rows × inner, and has a column for each outer and inner.
struct SegmentArgs {
	void *dst;
	i64 source;
	// keys is a packed matrix, sort_runs's keys, or the rows of the terms that were passed on. values
	// is the dense factor, Put's outer × count × inner array, or those terms.
	const void *keys, *values;
	i64 *next_keys;
	void *next_values;
	i64 first, n, rows, count;
	Divisor columns, inner;
};

template <typename T> struct Term {
	i64 row; // or -1 for none
	T value;
};

template <typename T> __device__ __forceinline__ Term<T> term(const SegmentArgs &a, i64 j, i64 last_row, i64 column, i64 outer, i64 inner) {
	const T *values = static_cast<const T *>(a.values);
	if (a.source == SPARSE) {
		const double *packed = static_cast<const double *>(a.keys);
		const i64 e = i64(packed[0]) + 2 * (a.first + j);
		if (e >= i64(packed[a.rows])) return {-1, 0};
		return {row_of(packed, larger(last_row, 0), a.rows, e), T(packed[e + 1]) * values[i64(packed[e]) * a.columns.value + column]};
	}
	const i64 key = static_cast<const i64 *>(a.keys)[j];
	if (a.source == PASSED_ON) return {key, values[j * a.columns.value + column]};
	return {key >> ENTRY_BITS, values[(outer * a.count + a.first + entry_of(key)) * a.inner.value + inner]};
}

TASK add_segments(const SegmentArgs &a, Grid grid) {
	FOR_EACH(task, (a.n + CHUNK - 1) / CHUNK * a.columns.value) {
		i64 chunk = task;
		const i64 column = a.columns.split(chunk), end = smaller(a.n, (chunk + 1) * CHUNK);
		i64 outer = column;
		const i64 inner = a.inner.split(outer);
		T *dst = static_cast<T *>(a.dst) + outer * a.rows * a.inner.value + inner;
		bool passing = chunk > 0;
		Term<T> sum = {-1, 0};
		ROLLED for (i64 j = chunk * CHUNK; j <= end; j++) {
			const Term<T> next = j < end ? term<T>(a, j, sum.row, column, outer, inner) : Term<T>{-2, 0};
			if (next.row == sum.row || j == chunk * CHUNK) {
				sum = {next.row, sum.value + next.value};
				continue;
			}
			if (passing) {
				static_cast<T *>(a.next_values)[(chunk - 1) * a.columns.value + column] = sum.value;
				if (column == 0) a.next_keys[chunk - 1] = sum.row;
			} else if (sum.row >= 0) {
				dst[sum.row * a.inner.value] += sum.value;
			}
			sum = next;
			passing = false;
		}
	}
}
