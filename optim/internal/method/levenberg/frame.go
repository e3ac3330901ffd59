package levenberg

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// frame is a diagonal change of variables, in which a model's step y stands for the move factors·y. A factor is 0 for a
// variable that is held on a bound, and is a unit for a constant beside a network. Most fits have neither, and no frame.
type frame struct {
	m *model
	// constants are the positions of the elements of small arrays that are no layer's.
	constants []int
	// inverse is 1 over each factor, or 0.
	factors, inverse, scaled kernels.Vec
}

func newFrame(m *model, network bool) (*frame, error) {
	f := &frame{m: m}
	arrays := m.p.Arrays()
	biases := map[int]bool{}
	for _, a := range arrays {
		biases[a.Bias] = true
	}
	for i, a := range arrays {
		if size := a.Rows * a.Cols; network && a.Inputs == hvp.NoSide && !a.Table && !biases[i] && size <= fewElements {
			for k := range size {
				f.constants = append(f.constants, a.Offset+k)
			}
		}
	}
	if len(f.constants) > mostConstants {
		f.constants = nil // they are weights of some kind
	}
	if f.constants == nil && m.p.Box == nil {
		return nil, nil
	}
	return f, m.alloc(&f.factors, &f.inverse, &f.scaled)
}

// mostConstants bounds those that get units of their own, since each takes a product at every step.
const mostConstants = 32

// apply sets dst to factors·v, and undo reverses that. With no frame dst must be v.
func (f *frame) apply(dst, v kernels.Vec) {
	if f != nil {
		f.multiply(dst, f.factors, v)
	}
}

func (f *frame) undo(dst, v kernels.Vec) {
	if f != nil {
		f.multiply(dst, f.inverse, v)
	}
}

func (f *frame) multiply(dst, by, v kernels.Vec) {
	pass := numeric.NewFormula(f.m.Space)
	pass.Store(dst, pass.Apply(kernels.Gate, pass.Load(by), pass.Load(v)))
	pass.Run()
}

// applied returns v or a copy of it, times the factors.
func (f *frame) applied(v kernels.Vec) kernels.Vec {
	if f == nil {
		return v
	}
	f.apply(f.scaled, v)
	return f.scaled
}

// enter moves a model that has just been linearised at x into the frame.
func (f *frame) enter(x kernels.Vec) error {
	m := f.m
	if !m.general {
		m.jacobian = framed{m.jacobian, f}
	}
	if err := f.measure(x); err != nil {
		return err
	}
	m.Device.Copy(m.out, m.g)
	m.p.Box.Hold(x, m.out)
	m.gradNorm = m.Device.Norm(m.out)
	f.hold()
	for _, v := range []kernels.Vec{m.g, m.rest, m.penalty, m.penalty} {
		f.apply(v, v)
	}
	return nil
}

// hold clears the factors of the variables that the box holds, and their part of the model.
func (f *frame) hold() {
	m := f.m
	if box := m.p.Box; box != nil {
		m.Device.Copy(f.scaled, box.Free)
		for _, v := range []kernels.Vec{f.factors, m.g, m.rest, m.penalty} {
			f.multiply(v, f.scaled, v)
		}
	}
	pass := numeric.NewFormula(m.Space)
	factors := pass.Load(f.factors)
	pass.Store(f.inverse, pass.Apply(kernels.Gate, pass.Apply(kernels.Sign, factors), pass.Apply(kernels.Div, pass.Const(1), factors)))
	pass.Run()
}

// measure sets the factors. A constant's is its own size, so that it moves by a part of itself as a weight does. But
// it must then have about a weight's effect on the residuals, which serves one that is 0, or has an offset.
func (f *frame) measure(x kernels.Vec) error {
	m, d := f.m, f.m.Device
	d.Fill(f.factors, 1)
	if f.constants == nil {
		return nil
	}
	curvatures := make([]float64, len(f.constants))
	for k, i := range f.constants {
		d.Fill(m.work, 0)
		d.Fill(m.work.Slice(i, i+1), 1)
		if err := m.product(f.inverse, m.work); err != nil {
			return err
		}
		curvatures[k] = d.Norm(f.inverse.Slice(i, i+1)) + d.Norm(m.penalty.Slice(i, i+1))
	}
	for _, i := range f.constants {
		d.Fill(f.factors.Slice(i, i+1), 0)
	}
	trace, err := m.estimateTrace(f.inverse)
	for k, i := range f.constants {
		size, even := d.Norm(x.Slice(i, i+1)), math.Sqrt(trace/float64(m.N)/curvatures[k])
		if even > 0 && numeric.Finite(even) {
			size = min(max(size, even/constantTrust), even*constantTrust)
		}
		d.Fill(f.factors.Slice(i, i+1), cmp.Or(size, 1))
	}
	return err
}

// constantTrust is how far a constant's unit may be from the one in which it has a weight's effect.
const constantTrust = 10

// framed is a Jacobian in a frame's variables.
type framed struct {
	method.Jacobian
	*frame
}

func (j framed) Times(dst, v kernels.Vec) error { return j.Jacobian.Times(dst, j.applied(v)) }

func (j framed) TransposeTimes(dst, y kernels.Vec) error {
	err := j.Jacobian.TransposeTimes(dst, y)
	j.apply(dst, dst)
	return err
}

func (j framed) Gram(dst kernels.Vec) error {
	err := j.Jacobian.Gram(dst)
	f := numeric.NewMatrixFormula(j.m.Space, j.m.N, j.m.N)
	rows := f.Apply(kernels.Gate, f.LoadStrided(j.factors, 1, 0), f.Load(dst))
	f.Store(dst, f.Apply(kernels.Gate, f.LoadStrided(j.factors, 0, 1), rows))
	f.Run()
	return err
}

func (j framed) RowGram(dst, weights kernels.Vec, residuals []int) error {
	return j.Jacobian.RowGram(dst, j.applied(j.applied(weights)), residuals)
}
