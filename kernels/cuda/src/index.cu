// Tasks on a kernels.Index.
#pragma once

#include "common.cuh"

// Position j is start + j·step, or the element of list that lies there.
struct Positions {
	const double *list;
	i64 mid, start, step;

	// Returns position j, or -1 if it is out of range.
	__device__ i64 operator[](i64 j) const {
		const i64 at = start + j * step;
		if (list) return list[at] >= 0 && list[at] < double(mid) ? i64(list[at]) : -1;
		return u64(at) < u64(mid) ? at : -1;
	}
};

struct IndexArgs {
	void *whole, *part;
	Positions positions;
	Divisor inner, count;
	i64 n;

	// Returns where element i of the part lies in the whole, or -1.
	__device__ i64 locate(i64 i) const {
		const i64 within = inner.split(i), at = positions[count.split(i)];
		return at < 0 ? -1 : (i * positions.mid + at) * inner.value + within;
	}
};

TASK take(const IndexArgs &a, Grid grid) {
	FOR_EACH(i, a.n) {
		const i64 at = a.locate(i);
		static_cast<T *>(a.part)[i] = at < 0 ? T(__longlong_as_double(-1)) : static_cast<const T *>(a.whole)[at];
	}
}

// This is for positions that cannot repeat. Others are sorted, and go to add_segments.
TASK put(const IndexArgs &a, Grid grid) {
	FOR_EACH(i, a.n) {
		const i64 at = a.locate(i);
		if (at >= 0) static_cast<T *>(a.whole)[at] += static_cast<const T *>(a.part)[i];
	}
}
