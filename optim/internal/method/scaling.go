package method

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// Fitting a scaling takes rounds of fitProbes products, until no row is off by more than
	// fitRange.
	fitProbes, fitRounds, fitRange = 4, 16, 30
	// followProbes is the products that keep a scaling up to date.
	followProbes = 2
)

// Scaling is a diagonal change of variables, s = W·y, that makes the variables' units irrelevant.
// It chooses the widths W so that every row of W·H·W has a length of about 1, as in Ruiz's "A
// scaling algorithm to equilibrate both rows and columns norms in matrices". The rows' lengths
// come from products with random vectors, so it never forms H.
type Scaling struct {
	p      *Problem
	Widths kernels.Vec
	// rows is the scaled rows' lengths, as last measured. It is 0 for a variable that has no effect.
	rows          kernels.Vec
	lifted, image kernels.Vec
	one           kernels.Vec
}

// NewScaling returns a scaling that lives as long as p. Fit must come before its first use.
func NewScaling(p *Problem) (*Scaling, error) {
	s := &Scaling{p: p}
	return s, cmp.Or(p.Zeros(&s.Widths, &s.rows, &s.lifted, &s.image), p.Alloc(1, &s.one))
}

// Visit saves or restores the scaling.
func (s *Scaling) Visit(v state.Visitor) {
	v.Vec("widths", s.p.Device, s.Widths)
	v.Vec("rows", s.p.Device, s.rows)
}

// Fit finds the widths for the problem's linearisation at x, where g is the gradient.
func (s *Scaling) Fit(x, g kernels.Vec, cost float64) error {
	// A variable's own size is a good guess, unless it is 0.
	f := numeric.NewFormula(s.p.Space)
	size := f.Apply(kernels.Abs, f.Load(x))
	f.Store(s.Widths, s.bounded(f, f.Apply(kernels.Add, size, f.Apply(kernels.Equal, size, f.Const(0)))))
	f.Run()
	for round := range fitRounds {
		if err := s.measure(fitProbes, g, cost); err != nil {
			return err
		}
		done := s.worstRow() <= math.Log(fitRange)
		s.adjust(max(1e-30, math.Pow10(-8-4*round))) // ever faster, for a variable that is next to 0
		if done {
			break
		}
	}
	return nil
}

// Follow moves the widths towards those for a new linearisation. They can shrink at once, but grow
// only by √3, or else curvature that vanishes for a moment would let its variable jump far.
func (s *Scaling) Follow(g kernels.Vec, cost float64) error {
	err := s.measure(followProbes, g, cost)
	if err == nil {
		s.adjust(1.0 / 3)
	}
	return err
}

// measure sets s.rows. A variable on which the cost is linear has no row, so its slope stands in.
func (s *Scaling) measure(probes int, g kernels.Vec, cost float64) error {
	p, d := s.p, s.p.Device
	d.Fill(s.rows, 0)
	for range probes {
		// Signs would measure a diagonal exactly, but can cancel exactly in other rows.
		d.Gaussian(s.lifted, p.N, p.Draw(), 0, 0)
		f := numeric.NewFormula(p.Space)
		normal := f.Load(s.lifted)
		f.Store(s.lifted, f.Apply(kernels.Mul, f.Load(s.Widths), f.Mix(0.8, f.Apply(kernels.Sign, normal), normal)))
		f.Run()
		if err := p.Product(s.image, s.lifted); err != nil {
			return err
		}
		f = numeric.NewFormula(p.Space)
		row := f.Apply(kernels.Abs, f.Apply(kernels.Mul, f.Load(s.Widths), f.Load(s.image)))
		f.Store(s.rows, f.Apply(kernels.Add, f.Load(s.rows), f.Times(1/float64(probes), row)))
		f.Run()
	}
	f := numeric.NewFormula(p.Space)
	rows := f.Load(s.rows)
	slope := f.Times(1/math.Sqrt(cmp.Or(math.Abs(cost), 1)), f.Apply(kernels.Mul, f.Load(s.Widths), f.Load(g)))
	linear := f.Apply(kernels.Gate, f.Apply(kernels.Equal, rows, f.Const(0)), f.Apply(kernels.Mul, slope, slope))
	f.Store(s.rows, f.Apply(kernels.Min, f.Apply(kernels.Add, rows, linear), f.Const(s.limit()*s.limit())))
	f.Run()
	if math.IsNaN(d.Norm(s.rows)) {
		return subspace.ErrNotFinite
	}
	return nil
}

// measured returns the rows, with 1 for a variable that has no effect.
func (s *Scaling) measured(f *numeric.Formula) numeric.Term {
	rows := f.Load(s.rows)
	return f.Apply(kernels.Add, rows, f.Apply(kernels.Equal, rows, f.Const(0)))
}

// worstRow returns the largest |log| of a row's length.
func (s *Scaling) worstRow() float64 {
	f := numeric.NewFormula(s.p.Space)
	f.Store(s.image, f.Apply(kernels.Log, s.measured(f)))
	f.Run()
	return s.Largest(s.image)
}

// adjust divides each width by the root of its row's length, mixed with the given part of 1.
func (s *Scaling) adjust(keep float64) {
	f := numeric.NewFormula(s.p.Space)
	root := f.Apply(kernels.Sqrt, f.Mix(keep, f.Const(1), s.measured(f)))
	f.Store(s.Widths, s.bounded(f, f.Apply(kernels.Div, f.Load(s.Widths), root)))
	f.Run()
}

// limit bounds the widths, so that their squares stay in range.
func (s *Scaling) limit() float64 {
	if s.p.DType == kernels.Float32 {
		return 1e18
	}
	return 1e150
}

func (s *Scaling) bounded(f *numeric.Formula, widths numeric.Term) numeric.Term {
	return f.Apply(kernels.Min, f.Apply(kernels.Max, widths, f.Const(1/s.limit())), f.Const(s.limit()))
}

// Exceeds reports whether some variable of x is too large to have been scaled.
func (s *Scaling) Exceeds(x kernels.Vec) bool {
	f := numeric.NewFormula(s.p.Space)
	huge := f.Apply(kernels.Less, f.Const(s.limit()), f.Apply(kernels.Abs, f.Load(x)))
	f.Store(s.image, f.Apply(kernels.Gate, huge, f.Apply(kernels.Log, s.measured(f))))
	f.Run()
	return s.Largest(s.image) > math.Log(fitRange)
}

// Largest returns the largest magnitude in v, which it overwrites.
func (s *Scaling) Largest(v kernels.Vec) float64 {
	f := numeric.NewFormula(s.p.Space)
	f.Store(v, f.Apply(kernels.Abs, f.Load(v)))
	f.Run()
	s.p.Device.Reduce(kernels.Max, s.one, v, 1, v.Len(), 1)
	return s.p.Device.Norm(s.one)
}

// Apply sets dst to W·v. That takes a gradient into the scaled variables, and a step out of them.
func (s *Scaling) Apply(dst, v kernels.Vec) {
	f := numeric.NewFormula(s.p.Space)
	f.Store(dst, f.Apply(kernels.Mul, f.Load(s.Widths), f.Load(v)))
	f.Run()
}

// Sizes sets dst to the magnitudes of a point in the scaled variables. A variable that has no
// effect counts as 0.
func (s *Scaling) Sizes(dst, x kernels.Vec) {
	f := numeric.NewFormula(s.p.Space)
	size := f.Apply(kernels.Div, f.Apply(kernels.Abs, f.Load(x)), f.Load(s.Widths))
	f.Store(dst, f.Apply(kernels.Gate, f.Apply(kernels.Sign, f.Load(s.rows)), size))
	f.Run()
}

// Product multiplies by W·H·W, which makes s a subspace.Operator.
func (s *Scaling) Product(dst, v kernels.Vec) error {
	s.Apply(s.lifted, v)
	err := s.p.Product(dst, s.lifted)
	s.Apply(dst, dst)
	return err
}
