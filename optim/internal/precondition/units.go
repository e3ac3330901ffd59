package precondition

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// firstSamples is how many steps are all sampled. Later ones usually are only at a refresh.
const firstSamples = 16

const (
	// tolerance is how many times smaller than the largest a row's input may be before its
	// units count as different.
	tolerance = 10.0
	// chanceSamples is how many samples prove nothing. An input is often small for that long by chance.
	chanceSamples = 8
)

// InputSquares sets each element of dst to the mean square of the data that its weight multiplies in the
// present batch. An array that multiplies no data, or none that is known, gets zeros.
type InputSquares func(dst kernels.Vec)

// units evens out the rows of a matrix, or its columns, where the inputs are measured in
// very different units. Whitening alone moves each weight equally far, though the weight
// of a length in millimetres needs a thousandth of the step of one in metres.
//
// Only the data can show that. A gradient is also small for an unlikely word, a quiet hidden unit or a weight
// that only a penalty holds, and a long step would wreck any of those. Measured on the data, a magnified row
// still moves the layer's outputs less than the row with the largest input does.
//
// An input can also be small on average because it is rare, and long steps would then fit noise. So
// a row is magnified only as far as its input is both small and always there.
type units struct {
	side *side
	// mean and square are the moments of each row's share of the norm of the inputs.
	mean, square kernels.Vec
	factors      kernels.Vec
	caps         kernels.Vec // on the factors of steps; see [Preconditioner.Cap]
	uneven       bool        // some factor is above 1
	steep        bool        // or even above the tolerance
	active       float64     // the mean fraction of rows that are not 0
	// inherited is set for the factors of a checkpoint that measured them on gradients. They serve as they did
	// then, with no cap, until the next sample.
	inherited bool
}

func (u *units) vectors() []*kernels.Vec {
	return []*kernels.Vec{&u.mean, &u.square, &u.factors, &u.caps}
}

func (u *units) visit(v state.Visitor, d kernels.Device) {
	v.Vec("mean", d, u.mean)
	v.Vec("square", d, u.square)
	v.Vec("factors", d, u.factors)
	v.Bool("uneven", &u.uneven)
	if v.Loading() {
		u.inherited = u.uneven && v.Lacks("steep")
	}
	if u.uneven && !u.inherited {
		v.Bool("steep", &u.steep)
	}
	v.Float("active", &u.active)
}

// measureUnits samples the inputs of each array that has data. Any other is judged by its gradient, which
// shows only whether it is sparse. The figures of all the arrays come to the host together.
func (p *Preconditioner) measureUnits(g kernels.Vec) {
	d, inputs := p.space.Device, p.rotated.Slice(0, p.space.N)
	p.inputs(inputs)
	f := numeric.NewFormula(p.space)
	f.Store(inputs, f.Apply(kernels.Sqrt, f.Load(inputs)))
	f.Run()
	for _, a := range p.arrays {
		resident.ExpectNorms(d, a.measured(inputs, g)...)
	}
	norms := make([][]float64, len(p.arrays))
	for i, a := range p.arrays {
		for _, v := range a.measured(inputs, g) {
			norms[i] = append(norms[i], d.Norm(v))
		}
	}
	var sampled []*array
	used := 0
	for i, a := range p.arrays {
		if len(a.units) == 0 {
			continue
		}
		source, norm, hasData := g, norms[i][0], norms[i][2] > 0 && numeric.Finite(norms[i][1])
		if hasData {
			source, norm = inputs, norms[i][1]
		}
		if norm < 1e-30 {
			continue
		}
		shares := p.sample(a, source.Slice(a.from, a.to), norm)
		for _, u := range a.units {
			count, largest := p.figures.Slice(used, used+1), p.figures.Slice(used+1, used+2)
			u.sum(d, u.factors, shares) // they serve as work until setFactors
			if hasData {
				u.observe(p.space, float64(a.samples))
			}
			u.count(p.space, count)
			if hasData {
				u.setFactors(p.space, largest, float64(a.samples))
			} else {
				d.Fill(largest, 1)
			}
			used += 2
		}
		sampled = append(sampled, a)
	}
	figures := make([]float64, used)
	d.Copy(kernels.Host(figures), p.figures.Slice(0, used))
	for _, a := range sampled {
		for _, u := range a.units {
			u.active += (figures[0]/float64(u.side.length) - u.active) / float64(a.samples)
			u.uneven, u.steep, figures = figures[1] > 1, figures[1] > tolerance, figures[2:]
			u.inherited = false
			if !u.uneven {
				d.Fill(u.caps, 0)
			}
			if u.side == a.long {
				a.sparse = u.isSparse()
			}
		}
	}
}

// measured returns an array's gradient, its inputs, and those without its bias, unless it has no units.
func (a *array) measured(inputs, g kernels.Vec) []kernels.Vec {
	if len(a.units) == 0 {
		return nil
	}
	return []kernels.Vec{g.Slice(a.from, a.to), inputs.Slice(a.from, a.to), inputs.Slice(a.from, a.to-a.bias)}
}

// sample counts an array's inputs or its gradient, and returns their squares, scaled to a sum of about 1.
func (p *Preconditioner) sample(a *array, g kernels.Vec, norm float64) kernels.Vec {
	// Each sample should count about equally. But a norm that is small by chance would make
	// the other rows look large.
	a.norm = math.Pow(cmp.Or(a.norm, norm), 0.7) * math.Pow(norm, 0.3)
	a.samples++
	shares := p.rotated.Slice(a.from, a.to)
	f := numeric.NewFormula(p.space.WithLen(g.Len()))
	unit := f.Times(1/max(norm, a.norm), f.Load(g))
	f.Store(shares, f.Apply(kernels.Mul, unit, unit))
	f.Run()
	return shares
}

// isSparse tells a table that is looked up from a layer whose inputs are often 0. Such a table
// is far longer than it is wide, so a batch can reach a good part of it.
func (u *units) isSparse() bool {
	table := u.side.length >= max(100, 8*u.side.other)
	return u.active < 0.1 || table && u.active < 0.5
}

// sum sets dst to the sums of an array's rows.
func (u *units) sum(d kernels.Device, dst, array kernels.Vec) {
	if s := u.side; s.left {
		d.Reduce(kernels.Add, dst, array, s.length, s.other, 1)
	} else {
		d.Reduce(kernels.Add, dst, array, 1, s.other, s.length)
	}
}

// observe takes those sums in as the n-th sample.
func (u *units) observe(space kernels.Space, n float64) {
	f := numeric.NewFormula(space.WithLen(u.side.length))
	sample := f.Load(u.factors)
	f.Store(u.mean, f.Mix(1-1/n, f.Load(u.mean), f.Apply(kernels.Sqrt, sample)))
	f.Store(u.square, f.Mix(1-1/n, f.Load(u.square), sample))
	f.Run()
}

// count sets the single element one to how many of those sums are not 0.
func (u *units) count(space kernels.Space, one kernels.Vec) {
	f := numeric.NewFormula(space.WithLen(u.side.length))
	f.Store(u.factors, f.Apply(kernels.Sign, f.Load(u.factors)))
	f.Run()
	space.Device.Reduce(kernels.Add, one, u.factors, 1, u.side.length, 1)
}

// setFactors follows n samples. It sets the single element one to the largest factor.
func (u *units) setFactors(space kernels.Space, one kernels.Vec, n float64) {
	d, length := space.Device, u.side.length
	d.Reduce(kernels.Max, one, u.square, 1, length, 1)
	f := numeric.NewFormula(space.WithLen(length))
	mean, square := f.Load(u.mean), f.Apply(kernels.Add, f.Load(u.square), f.Const(1e-24))
	// This is about the fraction of the samples that had the row.
	presence := f.Apply(kernels.Sub, f.Apply(kernels.Div, f.Apply(kernels.Mul, mean, mean), square), f.Const(chanceSamples/n))
	smallness := f.Apply(kernels.Sqrt, f.Apply(kernels.Div, f.Load(one), square))
	f.Store(u.factors, f.Apply(kernels.Max, f.Const(1), f.Times(1/tolerance, f.Apply(kernels.Mul, presence, smallness))))
	f.Run()
	d.Reduce(kernels.Max, one, u.factors, 1, length, 1)
}

// applyFactors sets dst, which may be z, to z with each row multiplied or divided by its factor, within the
// cap if that is asked for. It does nothing if the rows are even.
func (u *units) applyFactors(op kernels.Op, capped bool, space kernels.Space, dst, z kernels.Vec) {
	if !u.uneven {
		return
	}
	shape, strides := []int{u.side.length, u.side.other}, []int{1, 0}
	if !u.side.left {
		shape, strides = []int{u.side.other, u.side.length}, []int{0, 1}
	}
	factors := u.factors
	if capped && !u.inherited {
		f := numeric.NewFormula(space.WithLen(u.side.length))
		f.Store(u.caps, f.Apply(kernels.Min, f.Load(u.factors), f.Apply(kernels.Max, f.Load(u.caps), f.Const(1))))
		f.Run()
		factors = u.caps
	}
	space.Device.Map(&kernels.Pass{
		DType: space.DType, Shape: shape, Strides: [][]int{{shape[1], 1}, strides},
		Code:    []kernels.Instr{{Op: kernels.Load}, {Op: kernels.Load, A: 1}, {Op: op, A: 0, B: 1}},
		Outputs: []int{2},
	}, []kernels.Vec{z, factors}, []kernels.Vec{dst})
}
