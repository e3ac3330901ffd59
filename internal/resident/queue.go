package resident

import "github.com/curvopt/curvopt/kernels"

// Queue is a device that the host must wait for to get a number. One wait brings all the numbers
// that have been announced. Dot, Norm and Copy then return those at once, until their operands are
// written to.
//
// Announcing a number changes no result, so the functions below do nothing on other devices.
type Queue interface {
	// ExpectDot announces Dot(x, y). The function returns it, whatever has become of x and y.
	ExpectDot(x, y kernels.Vec) func() float64
	// ExpectCopy announces a copy of a short vector to the host.
	ExpectCopy(v kernels.Vec)
}

// Waits reports whether d is a Queue.
func Waits(d kernels.Device) bool {
	_, ok := d.(Queue)
	return ok
}

// ExpectDot announces Dot(x, y).
func ExpectDot(d kernels.Device, x, y kernels.Vec) {
	if q, ok := d.(Queue); ok {
		q.ExpectDot(x, y)
	}
}

// ExpectNorms announces the Norm of each vector.
func ExpectNorms(d kernels.Device, vecs ...kernels.Vec) {
	for _, v := range vecs {
		ExpectDot(d, v, v)
	}
}

// ExpectCopy announces a copy of a short vector to the host.
func ExpectCopy(d kernels.Device, v kernels.Vec) {
	if q, ok := d.(Queue); ok {
		q.ExpectCopy(v)
	}
}
