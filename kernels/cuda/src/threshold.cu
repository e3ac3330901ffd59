// Device.Threshold, by Michelot's iteration as on the CPU: τ becomes the one that would be right if
// the elements above it stayed the same.
#include "common.cuh"

// Above is the sum and the number of some elements.
struct Above {
	double sum, count;

	// Gives every lane the warp's total.
	__device__ void share() {
		sum = __shfl_sync(ALL_LANES, sum_warp(sum), 0);
		count = __shfl_sync(ALL_LANES, sum_warp(count), 0);
	}
};

template <typename T> __device__ __forceinline__ Above above(const T *x, i64 first, i64 step, i64 width, double tau) {
	Above total = {0, 0};
	ROLLED for (i64 i = first + lane_index(); i < width; i += step) {
		if (x[i] > tau) total.sum += x[i], total.count++;
	}
	total.share();
	return total;
}

struct ThresholdArgs {
	Array dst;
	const void *x;
	i64 rows, width;
};

// One warp takes each row.
TASK threshold(const ThresholdArgs &a, Grid grid) {
	FOR_EACH_WARP(row, a.rows) {
		double tau = -infinity();
		for (double last = a.width + 1;;) {
			const Above total = above(static_cast<const T *>(a.x) + row * a.width, 0, WARP, a.width, tau);
			if (total.count == 0 || total.count >= last) break;
			tau = (total.sum - 1) / total.count;
			last = total.count;
		}
		if (lane_index() == 0) a.dst.set(row, tau);
	}
}

// One round on long rows. For each part of a row, last has a τ and what lay above it, and next gets
// the same for the new τ. The first round has the rows' maxima in place of last. dst may be null.
struct Round {
	double tau;
	Above above;
};

struct RoundArgs {
	Array dst;
	const void *x;
	const double *maxima;
	const Round *last;
	Round *next;
	i64 rows, width;
	Divisor parts;
};

// One warp takes each part.
TASK threshold_round(const RoundArgs &a, Grid grid) {
	const i64 parts = a.parts.value;
	FOR_EACH_WARP(task, a.rows * parts) {
		i64 row = task;
		const i64 part = a.parts.split(row);
		double tau = -infinity();
		if (a.last) {
			Above total = {0, 0};
			ROLLED for (i64 i = row * parts + lane_index(); i < (row + 1) * parts; i += WARP) total.sum += a.last[i].above.sum, total.count += a.last[i].above.count;
			total.share();
			tau = total.count > 0 ? fmax(a.last[task].tau, (total.sum - 1) / total.count) : a.last[task].tau;
		} else {
			tau = fmax(tau, a.maxima[row] - 1);
		}
		const Above total = above(static_cast<const T *>(a.x) + row * a.width, part * WARP, parts * WARP, a.width, tau);
		if (lane_index() == 0) a.next[task] = {tau, total};
		if (lane_index() == 0 && part == 0 && a.dst.data) a.dst.set(row, tau);
	}
}
