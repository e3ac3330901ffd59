package capability

import "github.com/curvopt/curvopt/kernels"

// Draft is a vector whose next value can be computed before the host knows that it is wanted, which
// spares a wait. On a device that has no [Queue] the two are one vector, and nothing is done early.
type Draft struct{ Now, Next kernels.Vec }

// Alloc makes the vectors, and sets Now to zeros.
func (v *Draft) Alloc(space kernels.Space) (err error) {
	if Waits(space.Device) {
		err = space.Alloc(&v.Now, &v.Next)
	} else {
		err = space.Alloc(&v.Now)
		v.Next = v.Now
	}
	if err == nil {
		space.Device.Fill(v.Now, 0)
	}
	return err
}

// Free releases them.
func (v *Draft) Free(d kernels.Device) {
	d.Free(v.Now)
	if Waits(d) {
		d.Free(v.Next)
	}
	*v = Draft{}
}

// Commit makes Next the present value.
func (v *Draft) Commit() { v.Now, v.Next = v.Next, v.Now }
