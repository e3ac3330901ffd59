// Lanczos with its scalars kept on the device; see package internal/resident.
// The dot products of reorthogonalisation are reduce_rows.
#include "common.cuh"

// resident.Header.
struct Header {
	double solved, scale;
	double norm, slope, curvature, shift, newton_norm, newton_decrease;
};

// resident.State: a Header, then arrays with an element for each iteration.
struct State {
	Header *header;
	double *alpha, *beta, *solution;
};

// dst = keep·dst + sign·Σ c[j]·basis[j] over count vectors. keep is a number on the device, and
// counts as 1 if it is null. A coefficient of 0 hides a NaN.
struct CombineArgs {
	void *dst, *basis;
	const double *c, *keep;
	i64 n, count, sign;
};

TASK combine(const CombineArgs &a, Grid grid) {
	T *dst = static_cast<T *>(a.dst), *c = reinterpret_cast<T *>(shared);
	ROLLED for (int j = threadIdx.x; j < a.count; j += BLOCK) c[j] = T(a.sign < 0 ? -a.c[j] : a.c[j]);
	const T keep = a.keep ? T(*a.keep) : T(1);
	__syncthreads();
	FOR_EACH(i, a.n) {
		T sum = 0;
		ROLLED for (int j = 0; j < a.count; j++) {
			if (c[j] != 0) sum += c[j] * static_cast<const T *>(a.basis)[j * a.n + i];
		}
		dst[i] = keep == 0 ? sum : keep * dst[i] + sum;
	}
}

template <typename T> __device__ double epsilon() { return sizeof(T) == 4 ? 1.1920928955078125e-7 : 2.220446049250313e-16; }

// Records iteration k from the coefficients of the two orthogonalisation passes
// and the size of what they left, which becomes the normalising factor. The size
// is a sum of squares for float32, and for float64, where that could overflow, a norm.
struct RecordArgs {
	State state;
	const double *first, *second;
	double *size;
	i64 k;
};

TASK record(const RecordArgs &a, Grid) {
	if (threadIdx.x != 0) return;
	Header &h = *a.state.header;
	const double alpha = a.first[a.k] + a.second[a.k];
	double beta = sizeof(T) == 4 ? sqrt(*a.size) : *a.size;
	if (a.k == 0) h.solved = h.scale = 0;
	h.scale = maximum(h.scale, maximum(fabs(alpha), beta));
	if (beta <= 4 * epsilon<T>() * h.scale && h.scale < infinity()) beta = 0;
	a.state.alpha[a.k] = alpha;
	a.state.beta[a.k] = beta;
	*a.size = beta > 0 ? 1 / beta : 0;
}

// The homogenized problem in the first k vectors, whose gradient is gradient·e₁.
struct HomogenizedArgs {
	State state;
	i64 k, last;
	double gradient, delta, nu, tolerance;
};

// Factors the tridiagonal matrix plus shift from the bottom up, and returns its
// top pivot, or a pivot that is not positive. pivots may be null.
__device__ __forceinline__ double factor(const HomogenizedArgs &a, double shift, double *pivots) {
	double pivot = 1;
	ROLLED for (i64 j = a.k - 1; j >= 0 && pivot > 0; j--) {
		const double beta = j == a.k - 1 ? 0 : a.state.beta[j];
		pivot = a.state.alpha[j] + shift - beta * (beta / pivot);
		if (pivots) pivots[j] = pivot;
	}
	return pivot;
}

// Replaces the pivots in y with the vector that starts with first and solves
// the other rows, and returns its norm.
__device__ __forceinline__ double substitute(const HomogenizedArgs &a, double first, double *y) {
	double norm = fabs(y[0] = first);
	ROLLED for (i64 j = 1; j < a.k; j++) {
		y[j] = -a.state.beta[j - 1] * y[j - 1] / y[j];
		norm = hypot(norm, y[j]);
	}
	return norm;
}

// Returns minus the lowest eigenvalue of the bordered matrix: the least shift that
// makes all its pivots positive. The warp tries 32 bit patterns at a time.
__device__ __forceinline__ double lowest_shift(const HomogenizedArgs &a, double floor) {
	u64 low = 0, high = 0x7fefffffffffffff;
	while (high - low > 1) {
		const u64 gap = (high - low + WARP) / (WARP + 1);
		const double shift = __longlong_as_double(smaller(low + gap * (lane_index() + 1), high));
		const double pivot = factor(a, floor + shift, nullptr);
		const bool enough = pivot > 0 && shift - a.delta >= a.gradient * (a.gradient / pivot);
		const u32 votes = __ballot_sync(ALL_LANES, enough);
		const int first = votes ? __ffs(votes) : WARP + 1;
		high = smaller(low + gap * first, high);
		low = smaller(low + gap * (first - 1), high - 1);
	}
	return __longlong_as_double(high);
}

// One warp runs this. It does nothing once an earlier iteration has been accepted.
TASK homogenized(const HomogenizedArgs &a, Grid) {
	Header &h = *a.state.header;
	if (threadIdx.x >= WARP || h.solved != 0) return;
	const double residual = a.state.beta[a.k - 1], *alpha = a.state.alpha;

	// As on the host, an eigenvalue that is noise counts as slightly positive.
	const double noise = 8 * epsilon<T>() * h.scale;
	const bool convex = factor(a, noise, nullptr) > 0;
	const double floor = convex && !(factor(a, -noise, nullptr) > 0) ? 2 * noise : 0;
	const double shift = lowest_shift(a, floor);
	__syncwarp(); // the other lanes have read the header
	if (lane_index() != 0) return;

	double *y = a.state.solution;
	h.newton_norm = h.newton_decrease = infinity();
	if (convex) {
		const double first = -a.gradient / factor(a, floor, y);
		h.newton_norm = substitute(a, first, y);
		h.newton_decrease = -a.gradient * first / 2;
	}

	// The first two rows each give y₁. Use the one that cancelled less.
	const double pivot = factor(a, floor + shift, y);
	const bool by_pivot = pivot * shift >= (shift - a.delta) * (fabs(alpha[0]) + shift);
	double norm = substitute(a, by_pivot ? -a.gradient / pivot : (a.delta - shift) / a.gradient, y);
	const double t = 1 / hypot(1.0, norm), stretch = t <= a.nu ? t : 1;

	h.shift = shift;
	h.norm = norm * stretch;
	h.slope = a.gradient * y[0] * stretch;
	h.curvature = 0;
	ROLLED for (i64 j = 0; j < a.k; j++) {
		y[j] *= stretch;
		h.curvature += y[j] * ((alpha[j] + floor) * y[j] + (j > 0 ? 2 * a.state.beta[j - 1] * y[j - 1] : 0));
	}
	// A NaN ends the iteration too.
	if (a.last || !(residual * fabs(y[a.k - 1]) > a.tolerance * maximum(a.gradient, shift * h.norm))) h.solved = double(a.k);
}
