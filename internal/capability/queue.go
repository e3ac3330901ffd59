package capability

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Queue is a device that the host must wait for to get a number. One wait brings all the numbers
// that have been announced. Dot, Norm and Copy then return those at once, until their operands are
// written to. Announcing a number changes no result.
type Queue interface {
	// ExpectDot announces Dot(x, y). The function returns it, whatever has become of x and y.
	ExpectDot(x, y kernels.Vec) func() float64
	// ExpectCopy announces a copy of a short vector to the host.
	ExpectCopy(v kernels.Vec)
}

// Waits reports whether d has a Queue.
func Waits(d kernels.Device) bool { return Of(d).Queue != nil }

// ExpectNorms announces the Norm of each vector. It does nothing without a Queue.
func ExpectNorms(d kernels.Device, vecs ...kernels.Vec) {
	if q := Of(d).Queue; q != nil {
		for _, v := range vecs {
			q.ExpectDot(v, v)
		}
	}
}

// DotLater returns a function that returns xᵀy as it is now. Only that function waits.
func DotLater(d kernels.Device, x, y kernels.Vec) func() float64 {
	if q := Of(d).Queue; q != nil {
		return q.ExpectDot(x, y)
	}
	dot := d.Dot(x, y)
	return func() float64 { return dot }
}

// NormLater is DotLater for a norm. If v is written to in between, a norm whose square is out of range is of the new values.
func NormLater(d kernels.Device, v kernels.Vec) func() float64 {
	q := Of(d).Queue
	if q == nil {
		norm := d.Norm(v)
		return func() float64 { return norm }
	}
	square := q.ExpectDot(v, v)
	return func() float64 {
		if s := square(); v.DType() == kernels.Float32 || s > 1e-200 && numeric.Finite(s) {
			return math.Sqrt(s)
		}
		return d.Norm(v)
	}
}

// Norms returns the norm of each of so many vectors, for one wait.
func Norms(d kernels.Device, count int, vec func(i int) kernels.Vec) []float64 {
	later, norms := make([]func() float64, count), make([]float64, count)
	for i := range later {
		later[i] = NormLater(d, vec(i))
	}
	for i, norm := range later {
		norms[i] = norm()
	}
	return norms
}

// Fetch returns the elements of each of some short vectors, for one wait.
func Fetch(d kernels.Device, vecs []kernels.Vec) [][]float64 {
	if q := Of(d).Queue; q != nil {
		for _, v := range vecs {
			q.ExpectCopy(v)
		}
	}
	values := make([][]float64, len(vecs))
	for i, v := range vecs {
		values[i] = make([]float64, v.Len())
		d.Copy(kernels.Host(values[i]), v)
	}
	return values
}
