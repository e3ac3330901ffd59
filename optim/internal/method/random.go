package method

import "github.com/curvopt/curvopt/kernels"

// Random is the random numbers of one run.
type Random struct {
	space  kernels.Space
	stream kernels.Stream // the next one
}

// Draw returns a new random stream, which depends only on the seed, the step
// and how many the step has drawn.
func (r *Random) Draw() kernels.Stream {
	s := r.stream
	r.stream.Step += 1 << 48
	return s
}

// Direction sets v to a vector of the given length, in a new random direction.
func (r *Random) Direction(v kernels.Vec, length float64) {
	d := r.space.Device
	d.Gaussian(v, r.space.N, r.Draw(), 0, 0)
	d.Axpby(v, length/max(d.Norm(v), 1e-30), v, 0, v)
}
