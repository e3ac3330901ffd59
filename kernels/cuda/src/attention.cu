// Attention that never stores its scores, after "FlashAttention-2: Faster Attention with Better Parallelism and Work
// Partitioning". The backward pass computes them again. It has blocks for the queries and blocks for the keys, so that no
// two add to one gradient.
#include "quad.cuh"

// statistics has a query's largest score, and 1 over the sum of its exponentials. g is null for the forward pass.
struct AttentionArgs {
	const float *inputs[3], *biases[3], *offsets, *factors, *g, *along;
	float *statistics, *results[3];
	u32 heads, queries, keys, width, offset_strides[3], query_tiles;
	Divisor32 tiles, per_text; // of a head, and the heads
	float scale;
	u32 unused;
};

// A block owns 16·ROWS positions of one head, and passes the other side's by in tiles of 32. A thread has the scores of ROWS of
// the first with 4 of the second, and QUADS quads of each of those rows' results. Heads are padded with zeros to that width.
template <int ROWS, int QUADS> struct Head {
	enum { OWN = 16 * ROWS, OTHER = 32, ROW_PITCH = 32 * QUADS + 4, WEIGHT_PITCH = OTHER + 4 };
	typedef float Scores[ROWS][4];
	typedef float4 Sums[ROWS][QUADS];

	const AttentionArgs &a;
	u32 text, head;

	__device__ static float *own(int which) { return reinterpret_cast<float *>(shared) + which * OWN * ROW_PITCH; }
	__device__ static float *other(int which) { return own(2) + which * OTHER * ROW_PITCH; }
	__device__ static u32 row(int r) { return threadIdx.x / 8 + 16 * r; }
	__device__ static u32 column(int c) { return threadIdx.x % 8 + 8 * c; }

	// Returns the number of a position's vector, among all those of its array.
	__device__ u32 vector(u32 position, u32 length) const { return (text * length + position) * a.heads + head; }

	__device__ void stage(float *tile, u32 count, const float *src, const float *bias, u32 first, u32 length) const {
		ROLLED for (u32 i = threadIdx.x; i < count * 8 * QUADS; i += BLOCK) {
			const u32 line = i / (8 * QUADS), at = i % (8 * QUADS) * 4;
			float4 v = splat(0);
			if (first + line < length && at < a.width) {
				v = load_quad(src + (vector(first + line, length) * a.width + at));
				if (bias) v = v + load_quad(bias + (head * a.width + at));
			}
			quad_at(tile + line * ROW_PITCH + at) = v;
		}
	}

	// The queries' side is Q and the result's gradient, and the keys' is K and V.
	__device__ void stage_side(float *tiles, u32 count, bool keys, u32 first) const {
		const u32 length = keys ? a.keys : a.queries;
		stage(tiles, count, a.inputs[keys], a.biases[keys], first, length);
		if (keys || a.g) stage(tiles + count * ROW_PITCH, count, keys ? a.inputs[2] : a.g, keys ? a.biases[2] : nullptr, first, length);
	}

	__device__ void dots(Scores &s, int which) const {
		ROLLED for (u32 at = 0; at < a.width; at += 4) {
			float4 y[4];
#pragma unroll
			for (int c = 0; c < 4; c++) y[c] = quad_at(other(which) + column(c) * ROW_PITCH + at);
#pragma unroll
			for (int r = 0; r < ROWS; r++) {
				const float4 x = quad_at(own(which) + row(r) * ROW_PITCH + at);
#pragma unroll
				for (int c = 0; c < 4; c++) s[r][c] = fmaf(x.w, y[c].w, fmaf(x.z, y[c].z, fmaf(x.y, y[c].y, fmaf(x.x, y[c].x, s[r][c]))));
			}
		}
	}

	// Adds the weights times one of the other side's tiles. A row's weights stay within its warp.
	__device__ void mix(Sums &sums, const Scores &s, int which) const {
		float *const weights = other(2);
		__syncwarp();
#pragma unroll
		for (int i = 0; i < ROWS * 4; i++) weights[row(i / 4) * WEIGHT_PITCH + column(i % 4)] = s[i / 4][i % 4];
		__syncwarp();
		ROLLED for (u32 k = 0; k < OTHER; k += 4) {
			float4 w[ROWS];
#pragma unroll
			for (int r = 0; r < ROWS; r++) w[r] = quad_at(weights + row(r) * WEIGHT_PITCH + k);
#pragma unroll
			for (int i = 0; i < 4 * QUADS; i++) {
				const int j = i / QUADS, q = i % QUADS;
				const float4 y = quad_at(other(which) + (k + j) * ROW_PITCH + 4 * column(q));
#pragma unroll
				for (int r = 0; r < ROWS; r++) add_scaled(sums[r][q], j == 0 ? w[r].x : j == 1 ? w[r].y : j == 2 ? w[r].z : w[r].w, y);
			}
		}
	}

	__device__ void store(float *dst, const Sums &sums, u32 first, u32 length) const {
#pragma unroll
		for (int i = 0; i < ROWS * QUADS; i++) {
			const u32 position = first + row(i / QUADS), at = 4 * column(i % QUADS);
			if (dst && position < length && at < a.width) store_quad(dst + (vector(position, length) * a.width + at), sums[i / QUADS][i % QUADS]);
		}
	}

	__device__ float score(float dot, u32 query, u32 key) const {
		const float scaled = __fmul_rn(a.scale, dot);
		return a.offsets ? scaled + a.offsets[text * a.offset_strides[0] + query * a.offset_strides[1] + key * a.offset_strides[2]] : scaled;
	}

	__device__ float factor(u32 query, u32 key) const { return a.factors ? a.factors[(u64(text * a.heads + head) * a.queries + query) * a.keys + key] : 1; }

	// Folds over the eight threads of a row.
	__device__ static float across(bool largest, float v) {
		ROLLED for (int offset = 4; offset > 0; offset /= 2) {
			const float theirs = __shfl_xor_sync(ALL_LANES, v, offset);
			v = largest ? maximum(v, theirs) : v + theirs;
		}
		return v;
	}

	// The exponentials are relative to the largest score so far, and the sums shrink when that rises.
	__device__ void forward(u32 first) const {
		Sums sums = {};
		float largest[ROWS], total[ROWS] = {};
#pragma unroll
		for (int r = 0; r < ROWS; r++) largest[r] = -3e38f;
		stage_side(own(0), OWN, false, first);
		ROLLED for (u32 from = 0; from < a.keys; from += OTHER) {
			stage_side(other(0), OTHER, true, from);
			__syncthreads();
			Scores s = {};
			dots(s, 0);
#pragma unroll
			for (int r = 0; r < ROWS; r++) {
				const u32 query = min(first + row(r), a.queries - 1);
				float most = largest[r];
#pragma unroll
				for (int c = 0; c < 4; c++) {
					s[r][c] = from + column(c) < a.keys ? score(s[r][c], query, from + column(c)) : -float(infinity());
					most = maximum(most, s[r][c]);
				}
				most = across(true, most);
				const float shrink = expf(largest[r] - most);
				largest[r] = most, total[r] *= shrink;
#pragma unroll
				for (int q = 0; q < QUADS; q++) sums[r][q] = shrink * sums[r][q];
#pragma unroll
				for (int c = 0; c < 4; c++) {
					const float weight = expf(s[r][c] - most);
					total[r] += weight, s[r][c] = weight * factor(query, min(from + column(c), a.keys - 1));
				}
			}
			mix(sums, s, 1);
			__syncthreads();
		}
#pragma unroll
		for (int r = 0; r < ROWS; r++) {
			const float inverse = 1 / across(false, total[r]);
#pragma unroll
			for (int q = 0; q < QUADS; q++) sums[r][q] = inverse * sums[r][q];
			if (a.statistics && column(0) == 0 && first + row(r) < a.queries) {
				float *const to = a.statistics + 2 * vector(first + row(r), a.queries);
				to[0] = largest[r], to[1] = inverse;
			}
		}
		store(a.results[0], sums, first, a.queries);
	}

	// The block's own side is the keys' or the queries'.
	__device__ void backward(bool keys, u32 first) const {
		Sums scored = {}, valued = {};
		stage_side(own(0), OWN, keys, first);
		ROLLED for (u32 from = 0; from < (keys ? a.queries : a.keys); from += OTHER) {
			stage_side(other(0), OTHER, !keys, from);
			__syncthreads();
			Scores weights = {}, slopes = {};
			dots(weights, 0);
			dots(slopes, 1);
#pragma unroll
			for (int i = 0; i < ROWS * 4; i++) {
				const u32 mine = first + row(i / 4), theirs = from + column(i % 4), query = keys ? theirs : mine, key = keys ? mine : theirs;
				float &weight = weights[i / 4][i % 4], &slope = slopes[i / 4][i % 4];
				if (query >= a.queries || key >= a.keys) {
					weight = slope = 0;
					continue;
				}
				const u32 at = vector(query, a.queries);
				const float share = expf(score(weight, query, key) - a.statistics[2 * at]) * a.statistics[2 * at + 1], kept = factor(query, key);
				weight = share * kept, slope = a.scale * share * (slope * kept - a.along[at]);
			}
			mix(scored, slopes, 0);
			if (keys) mix(valued, weights, 1);
			__syncthreads();
		}
		store(a.results[keys], scored, first, keys ? a.keys : a.queries);
		if (keys) store(a.results[2], valued, first, a.keys);
	}

	__device__ static void run(const AttentionArgs &a) {
		u32 text = blockIdx.x;
		const u32 tile = a.tiles.split(text), head = a.per_text.split(text);
		const Head h = {a, text, head};
		const bool keys = tile >= a.query_tiles;
		a.g ? h.backward(keys, (keys ? tile - a.query_tiles : tile) * OWN) : h.forward(tile * OWN);
	}
};

extern "C" __global__ void __launch_bounds__(BLOCK, 3) attention(const __grid_constant__ AttentionArgs a) {
	a.width > 32 ? Head<2, 2>::run(a) : Head<4, 1>::run(a);
}
