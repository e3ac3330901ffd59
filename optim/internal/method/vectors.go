package method

import (
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// Zeros makes zero vectors that live as long as p.
func (p *Problem) Zeros(vecs ...*kernels.Vec) error {
	err := p.Alloc(p.N, vecs...)
	for i := 0; i < len(vecs) && err == nil; i++ {
		p.Device.Fill(*vecs[i], 0)
	}
	return err
}

// Alloc makes vectors of length n that live as long as p.
func (p *Problem) Alloc(n int, vecs ...*kernels.Vec) error {
	err := p.WithLen(n).Alloc(vecs...)
	if err == nil {
		p.Own(func() { p.Free(vecs...) })
	}
	return err
}

// Own has Close call a function.
func (p *Problem) Own(closer func()) { p.closers = append(p.closers, closer) }

// BasisFor returns as many of a Lanczos solver's iterations as its basis has memory for.
func (p *Problem) BasisFor(n, iterations int, memory int64) int {
	return int(min(int64(iterations), max(10, memory/int64(n)/int64(p.DType.Size()))))
}

// Lanczos returns such a solver, for vectors of length n, that lives as long as p.
func (p *Problem) Lanczos(n, iterations int, memory int64) (*subspace.Lanczos, error) {
	l, err := subspace.NewLanczos(p.WithLen(n), p.BasisFor(n, iterations, memory))
	if err == nil {
		p.Own(l.Close)
	}
	return l, err
}

// Close frees the device memory of the run.
func (p *Problem) Close() {
	for _, closer := range p.closers {
		closer()
	}
	p.closers = nil
}
