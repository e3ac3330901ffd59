package front

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// Noise is a site of [ir.Normal], whose leaf gives it a stream of its own. It has Width numbers
// for each row if PerRow is set, and otherwise in all. Each row's must depend on
// its place in the whole batch, so that subsets and chunks see the same function.
type Noise struct {
	Leaf   *gorgon.Leaf
	Width  int
	PerRow bool
}

// noise returns normal numbers from the current node's last argument.
func (l *Lowered) noise(shape ir.Shape) *ir.Node {
	leaf, axis := l.current.args[len(l.current.args)-1].leaf, shape.RowAxis()
	use := Noise{leaf, shape.Size(), axis >= 0}
	swap := inOrderUpTo(len(shape))
	shape = slices.Clone(shape)
	if use.PerRow {
		use.Width /= l.batch.Rows
		shape[0], shape[axis], swap[0], swap[axis] = shape[axis], shape[0], axis, 0
	}
	l.Noise = append(l.Noise, use)
	return l.Permute(l.Normal(len(l.Noise)-1, shape), swap...)
}

// coins returns 1 with the given probability, and otherwise 0.
func (l *Lowered) coins(shape ir.Shape, probability float64) *ir.Node {
	if !(probability >= 0 && probability <= 1) {
		l.Fail("has a probability outside 0 to 1")
	}
	return l.With(kernels.Less, l.noise(shape), distuv.UnitNormal.Quantile(probability))
}

func dropout(mode int, probability float64) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, keep := args[0], 1-probability
		if !l.training(mode) || keep == 1 {
			return x
		}
		return l.Mul(x, l.With(kernels.Gate, l.coins(x.Shape, keep), 1/keep))
	}
}

// random takes gorgonia's number for a distribution, and its two parameters.
func random(which uint64, a, b float64) rule {
	const uniform, gaussian = 0, 1
	return func(l *Lowered, _ []*ir.Node) *ir.Node {
		shape := l.declared(l.current)
		affine := func(x *ir.Node, scale float64) *ir.Node { return l.With(kernels.Add, l.With(kernels.Mul, x, scale), a) }
		several := func(n int) ir.Shape { return append(slices.Clone(shape), ir.Dim{N: n}) }
		switch which {
		case uniform: // exp(-r²/2) of a normal pair
			pairs := l.noise(several(2))
			return affine(l.Apply(kernels.Exp, l.With(kernels.Mul, l.Reduce(kernels.Add, l.Mul(pairs, pairs), len(shape)), -0.5)), b-a)
		case gaussian:
			return affine(l.noise(shape), b)
		}
		if a < 1 || a > 1024 {
			l.Fail("is binomial with %v trials: from 1 to 1024 are supported", a)
		}
		return l.Reduce(kernels.Add, l.coins(several(int(a)), b), len(shape))
	}
}
