// Tasks with one thread for each element of a result.
#include "common.cuh"

// dst = a·x + b·y. y may be null, and without x the result is a.
struct AxpbyArgs {
	Array dst, x;
	const void *y;
	Scalar a, b;
	i64 n;
};

TASK axpby(const AxpbyArgs &a, Grid grid) {
	T *dst = static_cast<T *>(a.dst.data);
	const T *y = static_cast<const T *>(a.y);
	const T alpha = a.a.get<T>(), beta = a.b.get<T>();
	FOR_EACH(i, a.n) {
		const T v = a.x.data ? alpha * a.x.get<T>(i) : alpha;
		dst[i] = y ? v + beta * y[i] : v;
	}
}

// dst gets the n 32-bit words that follow the struct.
struct LiteralArgs {
	u32 *dst;
	i64 n;
};

TASK literal(const LiteralArgs &a, Grid grid) {
	FOR_EACH(i, a.n) a.dst[i] = reinterpret_cast<const u32 *>(&a + 1)[i];
}

struct GatherArgs {
	void *dst, *src;
	const u32 *rows;
	Divisor width;
	i64 n;
};

TASK gather(const GatherArgs &a, Grid grid) {
	FOR_EACH(i, a.n) {
		i64 row = i;
		const i64 column = a.width.split(row);
		static_cast<T *>(a.dst)[i] = static_cast<const T *>(a.src)[a.rows[row] * a.width.value + column];
	}
}
