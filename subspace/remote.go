package subspace

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// burst is how many iterations run between two waits for the device. Those past
// the one that met the tolerance are discarded, so the result is the host's.
const burst = 4

// remote is a recurrence whose scalars stay on the device.
type remote struct {
	resident.Lanczos
	state, work kernels.Vec
	host        []float64 // state, as of the last wait
}

// newRemote returns nil for a device that gains nothing from it.
func newRemote(space kernels.Space, limit int) (*remote, error) {
	device := capability.Of(space.Device).Lanczos
	if device == nil {
		return nil, nil
	}
	r := &remote{Lanczos: device, host: make([]float64, resident.Header+3*limit)}
	wide := kernels.Space{Device: space.Device, DType: kernels.Float64, N: len(r.host)}
	return r, wide.Alloc(&r.state, &r.work)
}

// runBurst calls after with the order of each new tridiagonal matrix.
func (l *Lanczos) runBurst(h Operator, after func(k int)) error {
	for end := min(l.products+burst, l.limit); l.products < end; {
		k := l.products
		if err := h.Product(l.vector(k+1), l.vector(k)); err != nil {
			return err
		}
		l.remote.Extend(l.remote.state, l.remote.work, l.basis, l.space.N, k)
		l.products++
		after(l.products)
	}
	l.space.Device.Copy(kernels.Host(l.remote.host), l.remote.state)
	return l.space.Device.Err()
}

// extendRemotely is extend, from the last burst or from a new one.
func (l *Lanczos) extendRemotely(h Operator) (alpha, beta float64, err error) {
	k := len(l.alpha)
	if k == l.products {
		err = l.runBurst(h, func(int) {})
	}
	return l.remote.host[resident.Header+k], l.remote.host[resident.Header+l.limit+k], err
}

// solveRemotely also leaves the tridiagonal eigenproblem and the test of its
// residual to the device.
func (l *Lanczos) solveRemotely(step kernels.Vec, h Operator, g kernels.Vec, norm float64, m Homogenized, tolerance float64) (Solution, error) {
	r, problem := l.remote, resident.Homogenized{Gradient: norm, Delta: m.Delta, Nu: m.Nu, Tolerance: tolerance}
	l.begin(g, norm)
	for r.host[resident.Solved] = 0; r.host[resident.Solved] == 0; {
		if err := l.runBurst(h, func(k int) {
			if l.checks(k) {
				r.SolveHomogenized(r.state, l.space.DType, k, k == l.limit, problem)
			}
		}); err != nil {
			return Solution{}, err
		}
	}
	r.Ritz(step, r.state, l.basis, int(r.host[resident.Solved]))
	s := Solution{
		Norm: r.host[resident.Norm], Slope: r.host[resident.Slope], Curvature: r.host[resident.Curvature], Shift: r.host[resident.Shift],
		NewtonNorm: r.host[resident.NewtonNorm], NewtonDecrease: r.host[resident.NewtonDecrease], Products: l.products,
	}
	s.Decrease, s.Limited = -s.Slope-s.Curvature/2, s.shorterThanNewton()
	return s, cmp.Or(l.space.Device.Err(), finite(r.host[resident.Scale], s.Norm))
}

// iterateRemotely is [Steihaug.iterate] with its scalars on the device. Most subproblems of a network
// end within three products, so the bursts begin with one and two.
func (c *Steihaug) iterateRemotely(step kernels.Vec, h Operator, g kernels.Vec, m resident.TrustRegion) (s Solution, err error) {
	var results [resident.SteihaugResults]float64
	d := c.space.Device
	vectors := resident.Conjugate{Gradient: g, Step: step, Residual: c.cg.Residual, Direction: c.cg.Direction, Product: c.cg.Product}
	numeric.Normalize(d, vectors.Residual, g, m.Gradient)
	d.Axpby(vectors.Direction, -1, vectors.Residual, 0, vectors.Residual)
	for length := 1; s.Products < c.limit && results[resident.Ended] == 0 && m.Tolerance < 1; length = min(2*length, burst) {
		for end := min(s.Products+length, c.limit); s.Products < end; s.Products++ {
			if err := h.Product(vectors.Product, vectors.Direction); err != nil {
				return s, err
			}
			capability.Of(d).Steihaug.Advance(c.state, vectors, s.Products, m)
		}
		d.Copy(kernels.Host(results[:]), c.state.Slice(0, len(results)))
		if err := d.Err(); err != nil {
			return s, err
		}
	}
	if results[resident.Failed] != 0 {
		return s, ErrNotFinite
	}
	s.Norm, s.Slope, s.Decrease = results[resident.StepNorm], results[resident.StepSlope], results[resident.StepDecrease]
	s.Limited = results[resident.Limited] != 0
	return s, nil
}
