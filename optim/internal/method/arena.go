package method

import (
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/conjugate"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// Arena is the device memory of one run, which is all freed together.
type Arena struct {
	kernels.Space
	closers []func()
}

// Drafts makes zero vectors that live as long as the arena.
func (a *Arena) Drafts(drafts ...*capability.Draft) error {
	for _, v := range drafts {
		if err := v.Alloc(a.Space); err != nil {
			return err
		}
		a.Own(func() { v.Free(a.Device) })
	}
	return nil
}

// Zeros makes zero vectors that live as long as the arena.
func (a *Arena) Zeros(vecs ...*kernels.Vec) error {
	err := a.Alloc(a.N, vecs...)
	for i := 0; i < len(vecs) && err == nil; i++ {
		a.Device.Fill(*vecs[i], 0)
	}
	return err
}

// Need is Zeros for those of the vectors that are still empty.
func (a *Arena) Need(vecs ...*kernels.Vec) (err error) {
	for _, v := range vecs {
		if v.Len() == 0 && err == nil {
			err = a.Zeros(v)
		}
	}
	return err
}

// Alloc makes vectors of length n that live as long as the arena.
func (a *Arena) Alloc(n int, vecs ...*kernels.Vec) error {
	err := a.WithLen(n).Alloc(vecs...)
	if err == nil {
		a.Own(func() { a.Free(vecs...) })
	}
	return err
}

// Own has Close call a function.
func (a *Arena) Own(closer func()) { a.closers = append(a.closers, closer) }

// BasisFor returns as many of a Lanczos solver's iterations as its basis has memory for.
func (a *Arena) BasisFor(n, iterations int, memory int64) int {
	return int(min(int64(iterations), max(10, memory/int64(n)/int64(a.DType.Size()))))
}

// Lanczos returns such a solver, for vectors of length n, that lives as long as the arena.
func (a *Arena) Lanczos(n, iterations int, memory int64) (*subspace.Lanczos, error) {
	l, err := subspace.NewLanczos(a.WithLen(n), a.BasisFor(n, iterations, memory))
	if err == nil {
		a.Own(l.Close)
	}
	return l, err
}

// Conjugate returns a solver by conjugate gradients that lives as long as the arena.
func (a *Arena) Conjugate() (*conjugate.Solver, error) {
	c := &conjugate.Solver{Device: a.Device}
	return c, a.Alloc(a.N, &c.Residual, &c.Direction, &c.Product)
}

// Close frees the device memory of the run.
func (a *Arena) Close() {
	for _, closer := range a.closers {
		closer()
	}
	a.closers = nil
}
