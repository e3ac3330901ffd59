package method

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Box is a lower and an upper bound on each variable. A variable on a bound is held there while the gradient presses
// it outwards, and a method then steps in the others as if they had no bounds.
//
// A nil Box is that of a problem with no bounds, and its methods do nothing.
type Box struct {
	space        kernels.Space
	lower, upper kernels.Vec
	Free         kernels.Vec // 0 for the variables that are held, and 1 for the others
	work, best   kernels.Vec
	whole, one   kernels.Vec
}

// NewBox returns one that lives as long as the arena, or nil if lower is.
func NewBox(a *Arena, lower, upper []float64) (*Box, error) {
	if lower == nil {
		return nil, nil
	}
	b := &Box{space: a.Space}
	if err := cmp.Or(a.Alloc(a.N, &b.lower, &b.upper, &b.Free), a.Alloc(1, &b.one)); err != nil {
		return nil, err
	}
	a.Device.Copy(b.lower, kernels.Host(lower))
	a.Device.Copy(b.upper, kernels.Host(upper))
	a.Device.Fill(b.Free, 1)
	a.Own(func() { a.Free(&b.best, &b.whole) })
	return b, a.Alloc(a.N, &b.work)
}

// Project moves x to the nearest point of the box. A NaN stays one.
func (b *Box) Project(x kernels.Vec) {
	if b != nil {
		f := numeric.NewFormula(b.space)
		f.Store(x, b.clip(f, f.Load(x)))
		f.Run()
	}
}

func (b *Box) clip(f *numeric.Formula, x numeric.Term) numeric.Term {
	return f.Apply(kernels.Min, f.Apply(kernels.Max, x, f.Load(b.lower)), f.Load(b.upper))
}

// Excludes reports whether x is outside.
func (b *Box) Excludes(x kernels.Vec) bool {
	if b == nil {
		return false
	}
	f := numeric.NewFormula(b.space)
	at := f.Load(x)
	f.Store(b.work, f.Apply(kernels.Sub, at, b.clip(f, at)))
	f.Run()
	return b.space.Device.Norm(b.work) > 0
}

// leaves is 1 for each variable on a bound that a move along sign·v would take outside.
func (b *Box) leaves(f *numeric.Formula, x, v kernels.Vec, sign float64) numeric.Term {
	at, move, zero := f.Load(x), f.Times(sign, f.Load(v)), f.Const(0)
	down := f.Apply(kernels.Mul, f.Apply(kernels.LessEq, at, f.Load(b.lower)), f.Apply(kernels.Less, move, zero))
	up := f.Apply(kernels.Mul, f.Apply(kernels.LessEq, f.Load(b.upper), at), f.Apply(kernels.Less, zero, move))
	return f.Apply(kernels.Add, down, up)
}

// Hold chooses the variables to hold at x, and clears their elements of the gradient g.
func (b *Box) Hold(x, g kernels.Vec) {
	if b != nil {
		f := numeric.NewFormula(b.space)
		movable := f.Apply(kernels.Less, f.Load(b.lower), f.Load(b.upper))
		f.Store(b.Free, f.Apply(kernels.Mul, movable, f.Apply(kernels.Sub, f.Const(1), b.leaves(f, x, g, -1))))
		f.Run()
		b.Mask(g, g)
	}
}

// Block also holds the variables that a step would take outside at once, and reports whether there were any.
// The step is then no longer the best for the others.
func (b *Box) Block(x, step kernels.Vec) bool {
	if b == nil {
		return false
	}
	f := numeric.NewFormula(b.space)
	f.Store(b.work, f.Apply(kernels.Mul, f.Load(b.Free), b.leaves(f, x, step, 1)))
	f.Run()
	b.space.Device.Axpby(b.Free, -1, b.work, 1, b.Free)
	b.Mask(step, step)
	return b.space.Device.Norm(b.work) > 0
}

// Mask sets dst to v with 0 for the variables that are held. With no box dst must be v.
func (b *Box) Mask(dst, v kernels.Vec) {
	if b != nil {
		f := numeric.NewFormula(b.space)
		f.Store(dst, f.Apply(kernels.Gate, f.Load(b.Free), f.Load(v)))
		f.Run()
	}
}

// masked returns v or a copy of it, with 0 for the variables that are held. The copy lasts until the box's next call.
func (b *Box) masked(v kernels.Vec) kernels.Vec {
	if b == nil {
		return v
	}
	b.Mask(b.work, v)
	return b.work
}

// Room returns the multiple of a step from x at which it first meets a bound, or +Inf.
func (b *Box) Room(x, step kernels.Vec) float64 {
	if b == nil {
		return math.Inf(1)
	}
	f := numeric.NewFormula(b.space)
	at, move := f.Load(x), f.Load(step)
	towards := func(bound kernels.Vec, moves numeric.Term) numeric.Term {
		return f.Apply(kernels.Gate, moves, f.Apply(kernels.Abs, f.Apply(kernels.Div, move, f.Apply(kernels.Sub, f.Load(bound), at))))
	}
	zero := f.Const(0)
	f.Store(b.work, f.Apply(kernels.Add, towards(b.lower, f.Apply(kernels.Less, move, zero)), towards(b.upper, f.Apply(kernels.Less, zero, move))))
	f.Run()
	b.space.Device.Reduce(kernels.Max, b.one, b.work, 1, b.space.N, 1)
	return 1 / b.space.Device.Norm(b.one)
}

// MostBlocks limits how often a method solves again for one step, after Block.
const MostBlocks = 8

// CutRatio is the cost's decrease over that which Confine predicted. A step to a bound that is
// very near changes the cost too little to show, and then the ratio is about 1.
func (p *Problem) CutRatio(before, after, decrease float64) float64 {
	noise := 4 * p.Roundoff(before)
	return (before - after + noise) / (max(0, decrease) + noise)
}

// mostCuts limits the points that Confine compares.
const mostCuts = 10

// Confine replaces a step that leaves the box, and reports whether it has. It projects the step, its half, its quarter and so
// on down to the first bound, and keeps the one for which a model predicts the largest decrease. That search
// can bring many variables to their bounds at once, as in "Newton's Method for Large Bound-Constrained Optimization Problems".
func (b *Box) Confine(x, step kernels.Vec, predict func(step kernels.Vec) (float64, error)) (cut bool, decrease float64, err error) {
	room := b.Room(x, step)
	if !(room < 1) {
		return false, 0, nil
	}
	if b.best.Len() == 0 {
		if err := b.space.Alloc(&b.best, &b.whole); err != nil {
			return false, 0, err
		}
	}
	// Moves go a little too far, so that rounding cannot leave a variable just short of its bound.
	d, past := b.space.Device, 1+8*b.space.DType.Epsilon()
	d.Copy(b.whole, step)
	decrease = math.Inf(-1)
	for k, last := 0, false; !last; k++ {
		t := math.Ldexp(1, -k)
		if last = t <= room || k == mostCuts; last {
			t = room * past
		}
		f := numeric.NewFormula(b.space)
		at := f.Load(x)
		least, most := f.Times(past, f.Apply(kernels.Sub, f.Load(b.lower), at)), f.Times(past, f.Apply(kernels.Sub, f.Load(b.upper), at))
		f.Store(b.best, f.Apply(kernels.Min, f.Apply(kernels.Max, f.Times(t, f.Load(b.whole)), least), most))
		f.Run()
		gain, err := predict(b.best)
		if err != nil || gain < decrease && decrease > 0 {
			return true, decrease, err
		}
		decrease = gain
		d.Copy(step, b.best)
	}
	return true, decrease, nil
}
