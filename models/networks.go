package models

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
)

// Each activation increases, which convnet relies on.
var activations = map[string]func(*G.Node) (*G.Node, error){
	"relu": G.Rectify, "tanh": G.Tanh, "sigmoid": G.Sigmoid, "softplus": G.Softplus,
}

func (b *builder) activate(x *G.Node) *G.Node {
	return G.Must(activations[cmp.Or(b.config.Activation, "relu")](x))
}

// deviation returns that of weights with the given fan-in.
func (b *builder) deviation(in int) float64 {
	if a := b.config.Activation; a == "tanh" || a == "sigmoid" {
		return math.Sqrt(1 / float64(in))
	}
	return math.Sqrt(2 / float64(in))
}

// named numbers a parameter by the current layer.
func (b *builder) named(prefix string) string { return fmt.Sprint(prefix, b.layers) }

func (b *builder) dense(x *G.Node, width int, deviation float64) *G.Node {
	b.layers++
	weights := b.param(b.named("w"), deviation, x.Shape()[1], width)
	return G.Must(G.BroadcastAdd(G.Must(G.Mul(x, weights)), b.param(b.named("b"), 0, 1, width), nil, []byte{0}))
}

// perceptron completes a network with the given hidden layers.
func (b *builder) perceptron(x *G.Node, hidden ...int) {
	for _, width := range hidden {
		x = b.activate(b.dense(x, width, b.deviation(x.Shape()[1])))
	}
	b.fit(b.dense(x, b.config.outputs(), b.deviation(x.Shape()[1])))
}

// fit adds the loss of the last layer's outputs.
func (b *builder) fit(outputs *G.Node) {
	if !b.config.Regression {
		b.crossEntropy(outputs, b.labels())
		return
	}
	b.Outputs, b.Cost = outputs, G.Must(G.Mean(square(G.Must(G.Sub(outputs, b.Y)))))
}

func (b *builder) crossEntropy(logits, targets *G.Node) {
	picked := G.Must(G.HadamardProd(G.Must(G.LogSoftMax(logits)), targets))
	b.Logits, b.Outputs, b.Cost = logits, logits, G.Must(G.Neg(G.Must(G.Mean(G.Must(G.Sum(picked, 1))))))
}

func (b *builder) mlp() {
	if b.config.Hidden == nil {
		b.config.Hidden = []int{256, 128}
	}
	b.perceptron(b.X, b.config.Hidden...)
}

func (b *builder) deep16() {
	b.perceptron(b.X, slices.Concat([]int{128, 64}, slices.Repeat([]int{32}, 13))...)
}

// images returns X as images, whose sides must be at least so long.
func (b *builder) images(side int) *G.Node {
	if shape := b.config.Shape; len(shape) != 3 || min(shape[1], shape[2]) < side {
		refuse("needs images of at least %d×%[1]d, not examples of shape %v", side, shape)
	}
	return G.Must(G.Reshape(b.X, append([]int{b.config.Rows}, b.config.Shape...)))
}

// conv3 keeps the images' size.
func conv3(x, filter *G.Node) *G.Node {
	return G.Must(G.Conv2d(x, filter, tensor.Shape{3, 3}, []int{1, 1}, []int{1, 1}, []int{1, 1}))
}

func halve(x *G.Node) *G.Node { return G.Must(gorgon.MaxPool(x, tensor.Shape{2, 2})) }

func (b *builder) convnet() {
	x := b.images(8)
	for _, channels := range []int{32, 32, 64} {
		b.layers++
		in := x.Shape()[1]
		filter := b.param(b.named("w"), b.deviation(9*in), channels, in, 3, 3)
		// The bias and the activation commute with the maximum, and after it have a
		// quarter of the elements.
		x = halve(conv3(x, filter))
		x = b.activate(G.Must(G.BroadcastAdd(x, b.param(b.named("b"), 0, 1, channels, 1, 1), nil, []byte{0, 2, 3})))
	}
	b.perceptron(G.Must(G.Reshape(x, tensor.Shape{b.config.Rows, x.Shape()[1:].TotalSize()})), 64)
}
