// Packs some rows of a sparse matrix that is on the device; see resident.Packer.
#pragma once

#include "sort.cu"

// Returns the row that has the entry at e. No row before low has.
__device__ __forceinline__ i64 row_of(const double *starts, i64 low, i64 rows, i64 e) {
	if (i64(starts[low + 1]) > e) return low;
	for (i64 high = rows - 1; low < high;) {
		const i64 middle = (low + high) >> 1;
		if (i64(starts[middle + 1]) > e) {
			high = middle;
		} else {
			low = middle + 1;
		}
	}
	return low;
}

// dst has the starts of its count rows, and is to have n entries. whole and rows say where they come
// from. keys are the entries' sorted columns, of which there are width.
struct PackArgs {
	double *dst;
	const double *whole;
	const u32 *rows;
	const i64 *keys;
	i64 count, width, n;
};

TASK pack_rows(const PackArgs &a, Grid grid) {
	FOR_EACH(entry, a.n) {
		const i64 to = i64(a.dst[0]) + 2 * entry, row = row_of(a.dst, 0, a.count, to);
		const i64 from = i64(a.whole[a.rows[row]]) + to - i64(a.dst[row]);
		a.dst[to] = a.whole[from];
		a.dst[to + 1] = a.whole[from + 1];
	}
}

// The transpose begins after the starts of the rows, and its entries follow theirs.
TASK pack_columns(const PackArgs &a, Grid grid) {
	double *transpose = a.dst + a.count + 1;
	const i64 first = a.width + 1 + 2 * a.n;
	FOR_EACH(column, a.width + 1) transpose[column] = double(first + 2 * bisect(a.keys, 0, a.n, key_of(column, 0)));
	FOR_EACH(place, a.n) {
		const i64 from = i64(a.dst[0]) + 2 * entry_of(a.keys[place]);
		transpose[first + 2 * place] = double(row_of(a.dst, 0, a.count, from));
		transpose[first + 2 * place + 1] = a.dst[from + 1];
	}
}
