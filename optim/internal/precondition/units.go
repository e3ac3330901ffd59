package precondition

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// firstSamples is how many steps are all sampled. Later ones are only at a refresh.
const firstSamples = 16

const (
	// tolerance is how many times smaller than the largest a row's gradient may be before its
	// units count as different.
	tolerance = 10.0
	// chanceSamples is how many samples prove nothing. A hidden unit is often quiet for that
	// long, and a magnified step would wreck it when it woke.
	chanceSamples = 8
)

// units evens out the rows of a matrix, or its columns, where the inputs are measured in
// very different units. Whitening alone moves each weight equally far, though the weight
// of a length in millimetres needs a thousandth of the step of one in metres.
//
// A row's gradient can also be small because its feature is rare, and long steps would
// then fit noise. So a row is magnified only as far as it is both small and always there.
// The moments never forget, or a unit that saturates would be pushed ever harder.
type units struct {
	side *side
	// mean and square are the moments of each row's share of the matrix's norm.
	mean, square kernels.Vec
	factors      kernels.Vec
	uneven       bool    // some factor is above 1
	active       float64 // the mean fraction of rows that are not 0
}

func (u *units) vectors() []*kernels.Vec { return []*kernels.Vec{&u.mean, &u.square, &u.factors} }

func (u *units) visit(v state.Visitor, d kernels.Device) {
	v.Vec("mean", d, u.mean)
	v.Vec("square", d, u.square)
	v.Vec("factors", d, u.factors)
	v.Bool("uneven", &u.uneven)
	v.Float("active", &u.active)
}

// measureUnits takes in one gradient. The figures of all the arrays come to the host together.
func (p *Preconditioner) measureUnits(g kernels.Vec) {
	d := p.space.Device
	for _, a := range p.arrays {
		if len(a.units) > 0 {
			resident.ExpectNorms(d, g.Slice(a.from, a.to))
		}
	}
	var sampled []*array
	used := 0
	for _, a := range p.arrays {
		if len(a.units) == 0 {
			continue
		}
		norm := d.Norm(g.Slice(a.from, a.to))
		if norm < 1e-30 {
			continue
		}
		shares := p.sample(a, g.Slice(a.from, a.to), norm)
		for _, u := range a.units {
			u.observe(p.space, p.figures.Slice(used, used+1), shares, float64(a.samples))
			u.setFactors(p.space, p.figures.Slice(used+1, used+2), float64(a.samples))
			used += 2
		}
		sampled = append(sampled, a)
	}
	figures := make([]float64, used)
	d.Copy(kernels.Host(figures), p.figures.Slice(0, used))
	for _, a := range sampled {
		for _, u := range a.units {
			u.active += (figures[0]/float64(u.side.length) - u.active) / float64(a.samples)
			u.uneven, figures = figures[1] > 1, figures[2:]
			if u.side == a.long {
				a.sparse = u.isSparse()
			}
		}
	}
}

// sample counts an array's gradient, and returns its squares, scaled to a sum of about 1.
func (p *Preconditioner) sample(a *array, g kernels.Vec, norm float64) kernels.Vec {
	// Gradients shrink as a run goes on, and each sample should count about equally. But
	// a norm that is small by chance would make the other rows look large.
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

// observe takes in the n-th sample, as squares that sum to about 1. It sets count to the number of rows
// that are not 0.
func (u *units) observe(space kernels.Space, count, squares kernels.Vec, n float64) {
	d, s, rows := space.Device, u.side, u.factors
	if s.left {
		d.Reduce(kernels.Add, rows, squares, s.length, s.other, 1)
	} else {
		d.Reduce(kernels.Add, rows, squares, 1, s.other, s.length)
	}
	f := numeric.NewFormula(space.WithLen(s.length))
	sample := f.Load(rows)
	f.Store(u.mean, f.Mix(1-1/n, f.Load(u.mean), f.Apply(kernels.Sqrt, sample)))
	f.Store(u.square, f.Mix(1-1/n, f.Load(u.square), sample))
	f.Store(rows, f.Apply(kernels.Sign, sample))
	f.Run()
	d.Reduce(kernels.Add, count, rows, 1, s.length, 1)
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

// applyFactors sets dst, which may be z, to z with each row multiplied or divided by its factor. It does
// nothing if the rows are even.
func (u *units) applyFactors(op kernels.Op, space kernels.Space, dst, z kernels.Vec) {
	if !u.uneven {
		return
	}
	shape, strides := []int{u.side.length, u.side.other}, []int{1, 0}
	if !u.side.left {
		shape, strides = []int{u.side.other, u.side.length}, []int{0, 1}
	}
	space.Device.Map(&kernels.Pass{
		DType: space.DType, Shape: shape, Strides: [][]int{{shape[1], 1}, strides},
		Code:    []kernels.Instr{{Op: kernels.Load}, {Op: kernels.Load, A: 1}, {Op: op, A: 0, B: 1}},
		Outputs: []int{2},
	}, []kernels.Vec{z, u.factors}, []kernels.Vec{dst})
}
