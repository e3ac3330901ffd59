// Package precondition whitens gradients. It multiplies each layer's gradient on both sides by the inverse
// roots of its Kronecker factors, as in "Understanding and Improving Shampoo and SOAP via Kullback-Leibler
// Minimization", and then divides each element by its running RMS, as Adam does. docs/guided.md has the equations.
package precondition

import (
	"cmp"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// docs/guided.md has the ranges over which these were tried.
const (
	// Momentum is how much of the direction's running mean survives a step.
	Momentum = 0.8
	// span is the steps that the running squares span.
	span = 30
	// They and the factors also span at least this many of the model's predictions, which matters for small batches.
	leastPredictions = 128
	// A gradient counts as this many if they are not known.
	smallBatch = 16
	// An element's RMS counts as at least leastRMS of its layer's, or of the whole gradient's for a method that
	// searches along the direction. Below roundingRMS of the whole lies only rounding error.
	leastRMS    = 0.1
	roundingRMS = 1e-4
)

// Preconditioner is the state for one vector of parameters.
type Preconditioner struct {
	// Predictions is how many a gradient comes from, or 0 if that is not known.
	Predictions float64

	space  kernels.Space
	layers []*layer
	arrays []hvp.Array
	inputs InputSquares
	// roots is how many times the sides must be applied to whiten.
	roots int

	steps     int
	refreshed int     // at this step
	usual     float64 // the running mean square of a gradient's elements
	squares   kernels.Vec
	// The sides have parts of these.
	bases, images, work kernels.Vec
}

// New returns a preconditioner for the arrays of a point.
func New(space kernels.Space, arrays []hvp.Array, inputs InputSquares) (*Preconditioner, error) {
	return build(space, arrays, inputs, 1)
}

func build(space kernels.Space, arrays []hvp.Array, inputs InputSquares, roots int) (*Preconditioner, error) {
	p := &Preconditioner{space: space, arrays: arrays, layers: layersOf(arrays), inputs: inputs, roots: roots}
	if err := cmp.Or(space.Alloc(&p.squares), p.allocateSides(), p.allocateUnits()); err != nil {
		p.Close()
		return nil, err
	}
	p.Reset()
	return p, nil
}

// Close frees the device memory.
func (p *Preconditioner) Close() {
	p.space.Free(&p.squares, &p.bases, &p.images, &p.work)
	for u := range p.allUnits {
		p.space.Free(&u.factors, &u.sizes)
	}
}

// Reset forgets every gradient.
func (p *Preconditioner) Reset() {
	p.steps, p.refreshed, p.usual = 0, 0, 0
	p.space.Device.Fill(p.squares, 0)
	p.resetSides()
	for u := range p.allUnits {
		u.reset()
	}
}

// Visit saves or restores what has been learnt. Formats before 5 have the state of another preconditioner,
// so this one then learns afresh.
func (p *Preconditioner) Visit(v state.Visitor) {
	if v.Predates(5) {
		return
	}
	d := p.space.Device
	v.Int("steps", &p.steps)
	v.Int("refreshed", &p.refreshed)
	v.Float("usual", &p.usual)
	v.Vec("squares", d, p.squares)
	v.Vec("bases", d, p.bases)
	v.Vec("images", d, p.images)
	for i, l := range p.layers {
		for j, s := range l.sides {
			v.In(i).In(j).Floats("eigenvalues", s.eigenvalues)
		}
		if l.units != nil {
			l.units.visit(v.In(i), d)
		}
	}
}

// Prepare looks at the batch's inputs, if that is due. Call it before each gradient is learnt. work is a
// vector of the space. It reports whether some input's steps have become over twice as long.
func (p *Preconditioner) Prepare(work kernels.Vec) (magnified bool) {
	for u := range p.allUnits {
		if u.steep() || p.due(p.steps+1) {
			return p.measureUnits(work)
		}
	}
	return false
}

// Whiten learns from g, whose norm is given, and replaces it with a direction whose elements are about 1.
// Those of inputs in small units are larger.
func (p *Preconditioner) Whiten(g kernels.Vec, norm float64) {
	f, white := p.learn(g, norm, leastRMS, false)
	f.Store(g, white)
	f.Run()
	p.magnify(g)
}

// Steer is Whiten for a method that does not test its steps, and will take one at about the given rate and scales. Nothing
// then keeps out a gradient's noise, so it leaves out the factor of an output layer's outputs.
// It adds Nesterov's momentum, whose running mean the caller holds, and of which the part kept counts. Call it after [Preconditioner.Weigh].
func (p *Preconditioner) Steer(g kernels.Vec, norm float64, mean kernels.Vec, kept, rate float64, scales []float64) {
	f, white := p.learn(g, norm, roundingRMS, true)
	next := f.Mix(Momentum, f.Load(mean), white)
	f.Store(mean, next)
	f.Store(g, f.Mix(kept*Momentum, next, white))
	f.Run()
	p.magnifyCapped(g, rate, scales)
	if p.refreshed == p.steps {
		p.raiseSquares()
	}
}

// raiseSquares holds each layer's running squares to leastRMS. A rare word's gradient is tiny and keeps its sign
// until the batch that holds the word, and would otherwise get as long a step as any.
func (p *Preconditioner) raiseSquares() {
	for _, a := range p.arrays {
		if n := a.Rows * a.Cols; a.Inputs != hvp.NoSide {
			squares, sum := p.squares.Slice(a.Offset, a.Offset+n), p.work.Slice(0, 1)
			p.space.Device.Reduce(kernels.Add, sum, squares, 1, n, 1)
			f := numeric.NewFormula(p.space.WithLen(n))
			own, least := f.Load(squares), f.Times(leastRMS*leastRMS/float64(n), f.LoadStrided(sum, 0))
			f.Store(squares, f.Apply(kernels.Add, own, f.Apply(kernels.Rectify, f.Apply(kernels.Sub, least, own))))
			f.Run()
		}
	}
}

// leastGradients returns how many a running mean must span to have seen enough predictions.
func (p *Preconditioner) leastGradients() float64 { return leastPredictions / p.predictions() }

func (p *Preconditioner) predictions() float64 { return cmp.Or(p.Predictions, smallBatch) }

// learn multiplies g by the factors, and begins the pass that divides it by its running RMS.
func (p *Preconditioner) learn(g kernels.Vec, norm, floor float64, noisy bool) (f *numeric.Formula, white numeric.Term) {
	p.steps++
	p.magnify(g)
	p.learnSides(g, noisy)

	keep := 1 - 1/min(float64(p.steps), max(span, p.leastGradients()))
	p.usual += (1 - keep) * (norm*norm/float64(p.space.N) - p.usual)
	f = numeric.NewFormula(p.space)
	z := f.Load(g)
	squares := f.Mix(keep, f.Load(p.squares), f.Apply(kernels.Mul, z, z))
	f.Store(p.squares, squares)
	return f, f.Apply(kernels.Div, z, f.Apply(kernels.Sqrt, p.floored(f, squares, floor)))
}

func (p *Preconditioner) floored(f *numeric.Formula, squares numeric.Term, floor float64) numeric.Term {
	least := 1e-300
	if p.space.DType == kernels.Float32 {
		least = 1e-37
	}
	return f.Apply(kernels.Add, squares, f.Const(max(floor*floor*p.usual, least)))
}

// Divide multiplies v by about the inverse of the mean of g·gᵀ, where Whiten has the root of that. It is
// symmetric, and learns nothing.
func (p *Preconditioner) Divide(v kernels.Vec) {
	p.magnify(v)
	p.applySides(v)
	f := numeric.NewFormula(p.space)
	f.Store(v, f.Apply(kernels.Div, f.Load(v), p.floored(f, f.Load(p.squares), leastRMS)))
	f.Run()
	p.applySides(v)
	p.magnify(v)
}
