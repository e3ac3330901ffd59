package precondition

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// tolerance is how many times smaller than the largest an input may be before its units count as different.
	tolerance = 10
	// An input is often small by chance in this many batches, which are the first.
	leastSamples = 10
	// relativeStep is about the most that a magnified step may be, as a part of its weight.
	relativeStep = 0.09
)

// InputSquares sets each element of dst to the mean square of the data that its weight multiplies in the
// present batch, or to 0 if that is not known.
type InputSquares func(dst kernels.Vec)

// units evens out a layer's inputs where they are in very different units. Whitening alone moves each weight
// equally far, though the weight of a length in millimetres needs a thousandth of the step of one in metres.
//
// Only the data can show that. A gradient is also small for an unlikely word or a quiet hidden unit, and a
// long step would wreck those. An input must have been small in every batch that was measured. One that is rare has a
// small mean square whatever its units, so if a batch has lacked it, it counts as at least 1, as an indicator would.
type units struct {
	array   int
	weights block   // with the inputs first
	bias    float64 // the square of its input, or 0
	// total is the mean, over so many batches, of the square of the input's length.
	total, samples float64
	// largest is each input's largest mean square in a batch, negated once a batch has lacked it. onHost is for the work.
	largest, onHost []float64
	factors         kernels.Vec
	top             float64     // the largest of them
	sizes           kernels.Vec // the sums of squares of each input's weights
}

func (u *units) uneven() bool { return u.top > 1 }

// steep reports whether the layer is measured at every step, so that a large input ends its factor before its gradient is whitened.
func (u *units) steep() bool { return u.top > tolerance }

func newUnits(array int, weights block, biased bool) *units {
	u := &units{array: array, weights: weights, largest: make([]float64, weights.length), onHost: make([]float64, weights.length)}
	if biased {
		u.bias = 1
	}
	return u
}

func (u *units) reset() {
	clear(u.largest)
	u.total, u.samples, u.top = 0, 0, 1
}

func (u *units) visit(v state.Visitor, d kernels.Device) {
	v.Floats("largest_inputs", u.largest)
	v.Float("total", &u.total)
	v.Float("samples", &u.samples)
	u.setFactors(d)
}

func (p *Preconditioner) allUnits(yield func(*units) bool) {
	for _, l := range p.layers {
		if l.units != nil && p.inputs != nil && !yield(l.units) {
			return
		}
	}
}

func (p *Preconditioner) allocateUnits() error {
	for u := range p.allUnits {
		if err := p.space.WithLen(u.weights.length).Alloc(&u.factors, &u.sizes); err != nil {
			return err
		}
	}
	return nil
}

func (p *Preconditioner) measureUnits(work kernels.Vec) (magnified bool) {
	d := p.space.Device
	p.inputs(work)
	for u := range p.allUnits {
		sums := u.onHost
		u.sum(d, u.factors, work)
		d.Copy(kernels.Host(sums), u.factors)
		if total := floats.Sum(sums) / float64(u.weights.other); numeric.Finite(total) {
			u.samples++
			u.total += (total - u.total) / u.samples
		}
		for i, sum := range sums {
			switch square, largest := sum/float64(u.weights.other), u.largest[i]; {
			case !numeric.Finite(square):
			case square == 0 || largest < 0:
				u.largest[i] = -max(1, math.Abs(largest), square)
			default:
				u.largest[i] = max(largest, square)
			}
		}
		before := u.top
		u.setFactors(d)
		magnified = magnified || u.top > 2*before
	}
	return magnified
}

// sum sets dst to the sum of each input's elements of v.
func (u *units) sum(d kernels.Device, dst, v kernels.Vec) {
	if b := u.weights; b.transposed {
		d.Reduce(kernels.Add, dst, b.of(v), 1, b.other, b.length)
	} else {
		d.Reduce(kernels.Add, dst, b.of(v), b.length, b.other, 1)
	}
}

// setFactors brings each input up to within the tolerance of the largest.
func (u *units) setFactors(d kernels.Device) {
	factors, most := u.onHost, max(floats.Max(u.largest), u.bias)
	for i, square := range u.largest {
		if factors[i] = 1; square != 0 && u.samples >= leastSamples {
			factors[i] = min(max(1, math.Sqrt(most/math.Abs(square))/tolerance), 1e12)
		}
	}
	if u.top = floats.Max(factors); u.uneven() {
		d.Copy(u.factors, kernels.Host(factors))
	}
}

// magnify multiplies each input's elements of v by its factor.
func (p *Preconditioner) magnify(v kernels.Vec) {
	for u := range p.allUnits {
		if u.uneven() {
			u.multiply(p.space, v, u.factors)
		}
	}
}

// multiply multiplies each input's elements of v by its element of factors.
func (u *units) multiply(space kernels.Space, v, factors kernels.Vec) {
	rows, cols, strides := u.weights.length, u.weights.other, []int{1, 0}
	if u.weights.transposed {
		rows, cols, strides = cols, rows, []int{0, 1}
	}
	f := numeric.NewMatrixFormula(space, rows, cols)
	f.Store(u.weights.of(v), f.Apply(kernels.Mul, f.Load(u.weights.of(v)), f.LoadStrided(factors, strides...)))
	f.Run()
}

// Weigh measures the weights x for [Preconditioner.Steer]. Call it after Prepare, with the same work space.
func (p *Preconditioner) Weigh(x, work kernels.Vec) {
	for u := range p.allUnits {
		if u.uneven() {
			f := numeric.NewFormula(p.space.WithLen(u.weights.length * u.weights.other))
			weights := f.Load(u.weights.of(x))
			f.Store(u.weights.of(work), f.Apply(kernels.Mul, weights, weights))
			f.Run()
			u.sum(p.space.Device, u.sizes, work)
		}
	}
}

// evenNorm returns the norm of those weights, each divided by its factor. They are large only because their input is small.
func (u *units) evenNorm(d kernels.Device) float64 {
	sizes, sum := make([]float64, len(u.onHost)), 0.0
	d.Copy(kernels.Host(sizes), u.sizes)
	for i, factor := range u.onHost {
		sum += sizes[i] / (factor * factor)
	}
	return math.Sqrt(sum)
}

// magnifyCapped is magnify, but keeps a magnified step small beside its weights. An input that has been tiny so far
// may be large in a later batch, and will meet whatever its weights have become. Under the cap they grow only by
// compounding, which takes a gradient that keeps its sign. A tenth of the rate, which would suit an input of size 1, is always allowed.
// It overwrites what Weigh measured.
func (p *Preconditioner) magnifyCapped(direction kernels.Vec, rate float64, scales []float64) {
	for u := range p.allUnits {
		if u.uneven() {
			f := numeric.NewFormula(p.space.WithLen(u.weights.length))
			perSize := relativeStep / max(rate*scales[u.array], 1e-15) / math.Sqrt(float64(u.weights.other))
			allowed := f.Apply(kernels.Max, f.Const(max(1, 1/(tolerance*scales[u.array]))), f.Times(perSize, f.Apply(kernels.Sqrt, f.Load(u.sizes))))
			f.Store(u.sizes, f.Apply(kernels.Min, allowed, f.Load(u.factors)))
			f.Run()
			u.multiply(p.space, direction, u.sizes)
		}
	}
}
