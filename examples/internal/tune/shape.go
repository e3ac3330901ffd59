package tune

import (
	"fmt"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// Padded rounds a length up to one of 16, 24, 32, 48, 64, 96 and so on, but not past most. Each
// length costs a graph and a compilation, so there should be few.
func Padded(length, most int) int {
	size := 16
	for size*3/2 < length {
		size *= 2
	}
	if size < length {
		size = size * 3 / 2
	}
	return min(size, most)
}

// Input adds an input of integers to a graph. Its shape goes into its name, which must be unique.
func Input(g *G.ExprGraph, name string, shape ...int) *G.Node {
	zeros := tensor.New(tensor.Of(tensor.Int), tensor.WithShape(shape...))
	return G.NewTensor(g, tensor.Int, len(shape), G.WithShape(shape...), G.WithName(fmt.Sprint(name, shape)), G.WithValue(zeros))
}

// Ints returns values as a tensor of the given shape.
func Ints(values []int, shape ...int) *tensor.Dense {
	return tensor.New(tensor.WithShape(shape...), tensor.WithBacking(values))
}
