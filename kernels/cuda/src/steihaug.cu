// The scalars of Steihaug's conjugate gradients, as subspace/steihaug.go has them. One thread runs
// each task. Once the iteration has ended the step stays as it is, but the recurrence goes on while it
// can, so that the directions are those that a larger radius would have had.
#include "common.cuh"

// It begins with the results that package resident names.
struct SteihaugState {
	double ended, limited, failed, norm, slope, decrease;
	double rr, broken;
	// These come from dot products.
	double curvature, along, pp, step_size, next_rr;
	// These are the coefficients of the updates.
	double move, alpha, turn, beta;
};

struct SteihaugArgs {
	SteihaugState *state;
	i64 k;
	double gradient, radius, tolerance;
};

__device__ __forceinline__ double distance_to_boundary(double norm, double sp, double p_norm, double radius) {
	const double along = sp / p_norm / radius, inside = minimum(1.0, norm / radius);
	const double slack = (1 - inside) * (1 + inside), root = sqrt(along * along + slack);
	return (along > 0 ? slack / (root + along) : root - along) * radius / p_norm;
}

// Chooses how far the step and the residual move.
TASK steihaug_move(const SteihaugArgs &a, Grid) {
	if (threadIdx.x != 0) return;
	SteihaugState &s = *a.state;
	if (a.k == 0) s.ended = s.limited = s.failed = s.norm = s.decrease = s.broken = 0, s.rr = 1;
	const bool finite = fabs(s.curvature) < infinity();
	if (!finite && !s.ended) s.ended = s.failed = 1;
	if (!finite || s.curvature <= 0) s.broken = 1;
	s.alpha = s.broken ? 0 : s.rr / s.curvature;
	s.move = 0;
	if (s.ended) return;
	const double room = distance_to_boundary(s.norm, s.along, sqrt(s.pp), a.radius);
	s.move = a.gradient * s.rr / s.curvature;
	if (s.curvature <= 0 || s.move >= room) s.move = room, s.ended = s.limited = 1;
	s.decrease += s.move * (a.gradient * s.rr - s.move * s.curvature / 2);
}

// Chooses the next direction. step_size is as the size in RecordArgs.
TASK steihaug_turn(const SteihaugArgs &a, Grid) {
	if (threadIdx.x != 0) return;
	SteihaugState &s = *a.state;
	s.norm = sizeof(T) == 4 ? sqrt(s.step_size) : s.step_size;
	if (!(s.next_rr < infinity())) s.broken = 1;
	s.turn = s.broken ? 0 : 1;
	s.beta = s.broken ? 1 : s.next_rr / s.rr;
	s.rr = s.next_rr;
	if (!s.ended && !(s.rr < infinity())) s.ended = s.failed = 1;
	if (!(sqrt(s.rr) > a.tolerance)) s.ended = 1;
}
