package gorgon

import (
	"slices"
	"sync"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// MaxPool is gorgonia's MaxPool2D over windows that tile the images. That function allocates an
// int for each element of its result, which is gigabytes for a whole training set, and which
// only gorgonia's machines use. Here they are allocated when one first does.
func MaxPool(x *G.Node, window tensor.Shape) (*G.Node, error) {
	few := G.NewTensor(G.NewGraph(), x.Dtype(), 4, G.WithShape(slices.Concat([]int{2}, x.Shape()[1:])...))
	pooled, err := G.MaxPool2D(few, window, []int{0, 0}, window)
	if err != nil {
		return nil, err
	}
	f, rows := FieldsOf(pooled.Op()), x.Shape()[0]
	mask, size := address[tensor.Tensor](f, "mask"), rows*pooled.Shape()[1:].TotalSize()
	*mask = lazyMask{Tensor: *mask, elements: sync.OnceValue(func() []int { return make([]int, size) })}
	*address[int](f, "unpaddedB") = rows
	return G.ApplyOp(pooled.Op(), x)
}

// lazyMask has the strides of a small mask, and the elements of a large one. The op reads nothing else.
type lazyMask struct {
	tensor.Tensor
	elements func() []int
}

func (m lazyMask) Data() any { return m.elements() }
