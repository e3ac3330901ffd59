package subspace

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// Ritz is an estimate of an eigenvalue, from the Krylov space of some vector.
type Ritz struct {
	Value float64
	// Residual bounds the distance from Value to an eigenvalue.
	Residual float64
	// Weight is the part of the start's squared length that lies along its vector. The
	// values and weights are a Gauss quadrature of the spectrum, as the start sees it.
	Weight float64
}

// Spectrum returns the Ritz values from a start that is not zero, in increasing order.
// It stops when done, if not nil, accepts them, or when it is out of iterations.
func (l *Lanczos) Spectrum(h Operator, start kernels.Vec, done func([]Ritz) bool) (values []Ritz, err error) {
	if err := checkVecs(l.space, start); err != nil {
		return nil, err
	}
	norm := l.space.Device.Norm(start)
	if err := positive("the start's norm", norm); err != nil {
		return nil, err
	}
	err = l.iterate(h, start, norm, func() bool {
		k, vectors := l.small.order, l.small.matrix
		values = values[:0]
		for i, value := range l.small.values {
			values = append(values, Ritz{value, l.beta[k-1]*math.Abs(vectors[(k-1)*k+i]) + l.small.noise, vectors[i] * vectors[i]})
		}
		return done != nil && done(values)
	})
	return values, err
}
