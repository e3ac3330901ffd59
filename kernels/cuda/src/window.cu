// Tasks on a kernels.Window. Neighbouring threads take neighbouring channels.
#include "common.cuh"

struct Axis {
	i64 in, stride, pad;
	Divisor out, taps, dilation, spread;

	// Returns the input that a tap reads, or a negative number.
	__device__ i64 source(i64 o, i64 tap) const {
		i64 at = o * stride + tap * dilation.value - pad;
		if (at > 0 && spread.value > 1 && spread.split(at) != 0) return -1;
		return at < in ? at : -1;
	}

	// The taps outside these bounds read nothing.
	__device__ i64 first_tap(i64 o) const { return dilation.quotient(larger(0, pad - o * stride) + dilation.value - 1); }
	__device__ i64 end_tap(i64 o) const {
		return smaller(taps.value, dilation.quotient(larger(0, (in - 1) * spread.value + pad - o * stride + dilation.value)));
	}
};

struct Window {
	Divisor channels;
	Axis y, x;

	__device__ i64 element(i64 image, i64 row, i64 col, i64 channel) const { return ((image * y.in + row) * x.in + col) * channels.value + channel; }
};

// dst gets some columns of the patches of some pixels.
struct PatchArgs {
	void *dst, *src;
	Window w;
	Divisor columns;
	i64 first_column, first_pixel, pixels;
};

enum { PIXEL_RUN = 16 };

// A thread takes one column for a run of pixels, so it divides only at the start.
TASK patches(const PatchArgs &a, Grid grid) {
	const Window &w = a.w;
	FOR_EACH(task, (a.pixels + PIXEL_RUN - 1) / PIXEL_RUN * a.columns.value) {
		i64 run = task;
		const i64 column = a.columns.split(run);
		i64 tap_y = a.first_column + column, image = a.first_pixel + run * PIXEL_RUN;
		const i64 channel = w.channels.split(tap_y), tap_x = w.x.taps.split(tap_y);
		i64 x = w.x.out.split(image), y = w.y.out.split(image), row = w.y.source(y, tap_y);
		T *dst = static_cast<T *>(a.dst) + run * PIXEL_RUN * a.columns.value + column;
		ROLLED for (int left = int(smaller(PIXEL_RUN, a.pixels - run * PIXEL_RUN)); left > 0; left--, dst += a.columns.value) {
			const i64 col = w.x.source(x, tap_x);
			*dst = row < 0 || col < 0 ? T(0) : static_cast<const T *>(a.src)[w.element(image, row, col, channel)];
			if (++x < w.x.out.value) continue;
			x = 0;
			if (++y == w.y.out.value) y = 0, image++;
			row = w.y.source(y, tap_y);
		}
	}
}

// UNPOOL takes a transposed window. Each input gathers from the outputs that read it, so no two
// threads write the same element.
enum Pooling { MAXIMUM, SUM, CHOSEN, UNPOOL };

// A large window is cut into parts of part_y × part_x taps, of which a row has parts_x. dst and
// choice then get n elements for each part. If there are labels, they are the choices of src.
struct PoolArgs {
	void *dst, *src, *choice, *labels;
	i64 pooling, parts, part_y, part_x;
	Divisor n, parts_x;
	Window w;
};

TASK pool(const PoolArgs &a, Grid grid) {
	const Window &w = a.w;
	T *choice = static_cast<T *>(a.choice);
	const i64 taps = w.y.taps.value * w.x.taps.value;
	FOR_EACH(task, a.parts * a.n.value) {
		i64 part = task, image = a.n.split(part);
		const i64 channel = w.channels.split(image), x = w.x.out.split(image), y = w.y.out.split(image);
		i64 left = a.parts_x.split(part) * a.part_x, top = part * a.part_y, right = left + a.part_x, bottom = top + a.part_y;
		if (a.pooling == CHOSEN) {
			const bool valid = choice[task] >= 0 && choice[task] < T(taps);
			top = valid ? i64(choice[task]) : 0;
			left = w.x.taps.split(top), right = left + valid, bottom = top + 1;
		}
		left = larger(left, w.x.first_tap(x)), right = smaller(right, w.x.end_tap(x));
		top = larger(top, w.y.first_tap(y)), bottom = smaller(bottom, w.y.end_tap(y));

		T result = a.pooling == MAXIMUM ? T(-infinity()) : T(0), best = -1;
		ROLLED for (i64 tap_y = top; tap_y < bottom; tap_y++) {
			const i64 row = w.y.source(y, tap_y);
			ROLLED for (i64 tap_x = left; row >= 0 && tap_x < right; tap_x++) {
				const i64 col = w.x.source(x, tap_x), at = w.element(image, row, col, channel);
				const int tap = int(tap_y * w.x.taps.value + tap_x);
				if (col < 0 || (a.pooling == UNPOOL && choice && choice[at] != T(int(taps) - 1 - tap))) continue;
				const T v = static_cast<const T *>(a.src)[at];
				if (a.pooling != MAXIMUM) {
					result += v;
				} else if (v > result || v != v) {
					result = v, best = a.labels ? static_cast<const T *>(a.labels)[at] : T(tap);
				}
			}
		}
		if (a.dst) static_cast<T *>(a.dst)[task] = result;
		if (a.pooling == MAXIMUM) choice[task] = best;
	}
}
