package models

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/memory"
)

// builder adds layers to a model. Its sizes have been checked, so gorgonia has
// no reason to refuse an op.
type builder struct {
	*Model
	config       Config
	rng          *rand.Rand
	layers, size int
	outline      bool // the arrays get no values

	// Once memory is short, the remaining elements are only counted.
	shortage *memory.Shortage
	unmade   int
}

// refused is a panic that [New] returns as an error. It completes "the model …".
type refused struct{ error }

func refuse(format string, args ...any) { panic(refused{fmt.Errorf(format, args...)}) }

func newBuilder(c Config, kind Kind) *builder {
	g := G.NewGraph()
	b := &builder{config: c, rng: rand.New(rand.NewPCG(c.Seed, 0)), Model: &Model{Graph: g}}
	if kind == Function {
		return b
	}
	b.X = G.NewMatrix(g, c.DType, G.WithName("x"), G.WithShape(c.Rows, tensor.Shape(c.Shape).TotalSize()))
	switch {
	case c.Ratings > 0:
		b.Y = G.NewMatrix(g, tensor.Int, G.WithName("y"), G.WithShape(c.Rows, 2))
	case kind == Factorisation:
		b.Y = G.NewVector(g, tensor.Int, G.WithName("y"), G.WithShape(c.Rows))
	case c.ClassNumbers:
		b.Y = G.NewMatrix(g, c.DType, G.WithName("y"), G.WithShape(c.Rows, 1))
	default:
		b.Y = G.NewMatrix(g, c.DType, G.WithName("y"), G.WithShape(c.Rows, c.outputs()))
	}
	return b
}

// outputs returns how many a row has.
func (c Config) outputs() int {
	if c.Regression {
		return 1
	}
	return c.Classes
}

// labels returns a classifier's, one-hot.
func (b *builder) labels() *G.Node {
	if !b.config.ClassNumbers {
		return b.Y
	}
	classes := b.array("class_numbers", func(i int) float64 { return float64(i) }, 1, b.config.Classes)
	return G.Must(G.BroadcastEq(b.Y, classes, true, []byte{1}, []byte{0}))
}

// claim counts the elements of an array, and reports whether it is to have values.
func (b *builder) claim(name string, shape ...int) bool {
	size := 1.0
	for _, n := range shape {
		size *= float64(n)
	}
	if float64(b.size)+size > maxParameters {
		refuse("would need %v weights in %s, over the limit of %d in all", tensor.Shape(shape), name, maxParameters)
	}
	b.size += int(size)
	if b.shortage == nil && !b.outline {
		b.shortage, _ = errors.AsType[*memory.Shortage](memory.Reserve(int64(size) * int64(b.config.DType.Size())))
	}
	if b.shortage != nil || b.outline {
		b.unmade += int(size)
		return false
	}
	return true
}

// array adds a node whose i-th element is element(i). It asks for them in order.
func (b *builder) array(name string, element func(i int) float64, shape ...int) *G.Node {
	if !b.claim(name, shape...) {
		return G.NewTensor(b.Graph, b.config.DType, len(shape), G.WithShape(shape...), G.WithName(name))
	}
	value := tensor.New(tensor.Of(b.config.DType), tensor.WithShape(shape...))
	for i := range tensor.Shape(shape).TotalSize() {
		if b.config.DType == tensor.Float32 {
			value.SetF32(i, float32(element(i)))
		} else {
			value.SetF64(i, element(i))
		}
	}
	return G.NewTensor(b.Graph, b.config.DType, len(shape), G.WithShape(shape...), G.WithName(name), G.WithValue(value))
}

// normal draws from N(0, deviation²).
func (b *builder) normal(deviation float64) func(int) float64 {
	return func(int) float64 {
		if deviation == 0 {
			return 0
		}
		return deviation * b.rng.NormFloat64()
	}
}

// param adds a parameter, drawn from N(0, deviation²).
func (b *builder) param(name string, deviation float64, shape ...int) *G.Node {
	n := b.array(name, b.normal(deviation), shape...)
	b.Params = append(b.Params, n)
	return n
}

// penalize completes the cost.
func (b *builder) penalize() {
	b.Loss = b.Cost
	if b.config.Penalty == 0 {
		return
	}
	for _, p := range b.Params {
		if !isBias(p) {
			b.Cost = sum(b.Cost, b.times(b.config.Penalty/2, G.Must(G.Sum(square(p)))))
		}
	}
}

// isBias reports whether a parameter is a bias, or a norm's scale. In package nn those are the vectors.
func isBias(p *G.Node) bool {
	if fromNN := strings.Contains(p.Name(), "."); fromNN {
		return p.Dims() == 1
	}
	return strings.HasPrefix(p.Name(), "b") || strings.HasPrefix(p.Name(), "scale")
}

// number returns a constant.
func (b *builder) number(v float64) *G.Node {
	if b.config.DType == tensor.Float32 {
		return G.NewConstant(float32(v))
	}
	return G.NewConstant(v)
}

func (b *builder) times(k float64, x *G.Node) *G.Node { return G.Must(G.Mul(b.number(k), x)) }
func (b *builder) plus(k float64, x *G.Node) *G.Node  { return G.Must(G.Add(x, b.number(k))) }

func square(x *G.Node) *G.Node { return G.Must(G.Square(x)) }

func sum(first *G.Node, rest ...*G.Node) *G.Node {
	for _, x := range rest {
		first = G.Must(G.Add(first, x))
	}
	return first
}
