package tasks

import (
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// builder adds layers to a graph. The sizes are the suite's own, so an error is a bug.
type builder struct {
	graph  *G.ExprGraph
	random source
	rows   int
	named  int

	params       G.Nodes
	cost, logits *G.Node
}

func newBuilder(rows int, seed uint64) *builder {
	return &builder{graph: G.NewGraph(), random: newSource(seed + 1000), rows: rows}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func (b *builder) input(dtype tensor.Dtype, shape ...int) *G.Node {
	b.named++
	return G.NewTensor(b.graph, dtype, len(shape), G.WithShape(shape...), G.WithName(fmt.Sprint("n", b.named)))
}

// array adds an input with the given elements.
func (b *builder) array(values []float64, shape ...int) *G.Node {
	n, c := b.input(tensor.Float32, shape...), numbers(1)
	c.add(values...)
	check(G.Let(n, tensor.New(tensor.WithShape(shape...), tensor.WithBacking(c.values))))
	return n
}

// param adds a parameter with normal elements.
func (b *builder) param(mean, deviation float64, shape ...int) *G.Node {
	values := b.random.normals(tensor.Shape(shape).TotalSize(), deviation)
	for i := range values {
		values[i] += mean
	}
	n := b.array(values, shape...)
	b.params = append(b.params, n)
	return n
}

// weights adds a matrix whose elements have the variance gain/in.
func (b *builder) weights(gain float64, in, out int) *G.Node {
	return b.param(0, math.Sqrt(gain/float64(in)), in, out)
}

// layer returns an affine map, which can be applied many times.
func (b *builder) layer(gain float64, in, out int) func(*G.Node) *G.Node {
	w, bias := b.weights(gain, in, out), b.param(0, 0, 1, out)
	return func(x *G.Node) *G.Node { return must(G.BroadcastAdd(mul(x, w), bias, nil, []byte{0})) }
}

func (b *builder) dense(x *G.Node, gain float64, width int) *G.Node {
	return b.layer(gain, x.Shape()[1], width)(x)
}

type activation = func(*G.Node) (*G.Node, error)

// stack adds hidden layers of the given widths.
func (b *builder) stack(x *G.Node, f activation, gain float64, widths ...int) *G.Node {
	for _, width := range widths {
		x = must(f(b.dense(x, gain, width)))
	}
	return x
}

func (b *builder) convolve(x *G.Node, channels int) *G.Node {
	in := x.Shape()[1]
	filter := b.param(0, math.Sqrt(2/float64(9*in)), channels, in, 3, 3)
	return must(G.Conv2d(x, filter, tensor.Shape{3, 3}, []int{1, 1}, []int{1, 1}, []int{1, 1}))
}

// normalise divides each row by its RMS, and then applies a gain for each column.
func (b *builder) normalise(x *G.Node) *G.Node {
	squares := reshape(must(G.Mean(must(G.Square(x)), 1)), x.Shape()[0], 1)
	unit := must(G.BroadcastHadamardDiv(x, must(G.Sqrt(add(squares, number(1e-5)))), nil, []byte{1}))
	return must(G.BroadcastHadamardProd(unit, b.param(1, 0, 1, x.Shape()[1]), nil, []byte{0}))
}

func (b *builder) classify(logits, labels *G.Node) {
	picked := times(must(G.LogSoftMax(logits)), labels)
	b.logits, b.cost = logits, must(G.Neg(must(G.Mean(must(G.Sum(picked, 1))))))
}

func (b *builder) fit(outputs, targets *G.Node) {
	b.cost = must(G.Mean(must(G.Square(must(G.Sub(outputs, targets))))))
}

func number(v float64) *G.Node   { return G.NewConstant(float32(v)) }
func add(x, y *G.Node) *G.Node   { return must(G.Add(x, y)) }
func mul(x, y *G.Node) *G.Node   { return must(G.Mul(x, y)) }
func times(x, y *G.Node) *G.Node { return must(G.HadamardProd(x, y)) }
func sigmoid(x *G.Node) *G.Node  { return must(G.Sigmoid(x)) }
func tanh(x *G.Node) *G.Node     { return must(G.Tanh(x)) }
func relu(x *G.Node) *G.Node     { return must(G.Rectify(x)) }

func reshape(x *G.Node, shape ...int) *G.Node { return must(G.Reshape(x, shape)) }

// lookUp returns a row of the table for each index.
func lookUp(table, indices *G.Node) *G.Node {
	return reshape(must(G.ByIndices(table, indices, 0)), indices.Shape()[0], table.Shape()[1])
}

func pool(x *G.Node) *G.Node {
	return must(G.MaxPool2D(x, tensor.Shape{2, 2}, []int{0, 0}, []int{2, 2}))
}

func flatten(x *G.Node) *G.Node { return reshape(x, x.Shape()[0], x.Shape()[1:].TotalSize()) }
