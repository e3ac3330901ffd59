package subspace

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// Sketch is an s×n matrix P of independent N(0, 1/s) numbers, which maps
// vectors of a space to a random subspace and back. The same stream gives the
// same matrix on every device.
type Sketch struct {
	space, reduced kernels.Space
	stream         kernels.Stream
	stored         kernels.Vec // empty if tiles are made as they are needed
	lifted, image  kernels.Vec // for Restrict
}

// NewSketch returns a sketch with s rows. It is stored if it fits in the given
// number of bytes. If not, each use generates it again, a tile at a time.
func NewSketch(space kernels.Space, s int, budget int64) (*Sketch, error) {
	if err := checkSpace(space, "the sketch's dimension", s); err != nil {
		return nil, err
	}
	p := &Sketch{space: space, reduced: space.WithLen(s)}
	err := space.Alloc(&p.lifted, &p.image)
	if err == nil && int64(s) <= budget/int64(space.N)/int64(space.DType.Size()) {
		err = space.WithLen(s * space.N).Alloc(&p.stored)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	p.Draw(kernels.Stream{})
	return p, nil
}

// Close frees the device memory.
func (p *Sketch) Close() { p.space.Free(&p.stored, &p.lifted, &p.image) }

// Draw makes P the stream's matrix.
func (p *Sketch) Draw(stream kernels.Stream) {
	p.stream = stream
	if p.stored.Len() > 0 {
		p.space.Device.Gaussian(p.stored, p.space.N, stream, 0, 0)
	}
}

func (p *Sketch) scale() float64 { return 1 / math.Sqrt(float64(p.reduced.N)) }

// Project sets dst, of length s, to P·x.
func (p *Sketch) Project(dst, x kernels.Vec) error {
	if err := errors.Join(checkVecs(p.reduced, dst), checkVecs(p.space, x)); err != nil {
		return err
	}
	if d := p.space.Device; p.stored.Len() == 0 {
		d.Project(dst, p.scale(), p.stream, x)
	} else {
		d.Gemm(dst, p.scale(), p.stored.Matrix(dst.Len(), x.Len()), x.Matrix(x.Len(), 1), 0)
	}
	return nil
}

// Lift sets dst, of length n, to Pᵀ·y.
func (p *Sketch) Lift(dst, y kernels.Vec) error {
	if err := errors.Join(checkVecs(p.space, dst), checkVecs(p.reduced, y)); err != nil {
		return err
	}
	if d := p.space.Device; p.stored.Len() == 0 {
		d.Lift(dst, p.scale(), p.stream, y)
	} else {
		d.Gemm(dst, p.scale(), p.stored.Matrix(y.Len(), dst.Len()).T(), y.Matrix(y.Len(), 1), 0)
	}
	return nil
}

// Restrict returns the s×s matrix P·H·Pᵀ, without forming it.
func (p *Sketch) Restrict(h Operator) Operator {
	return OperatorFunc(func(dst, y kernels.Vec) error {
		if err := p.Lift(p.lifted, y); err != nil {
			return err
		}
		if err := h.Product(p.image, p.lifted); err != nil {
			return err
		}
		return p.Project(dst, p.image)
	})
}
