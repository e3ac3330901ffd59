package selftest

import (
	"errors"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models/nn"
)

// block takes the gradient of a norm, an attention with heads of the given width and an activation. Only a compiled
// graph reaches the kernels that fuse those. The time includes compiling it.
func block(head int) func(bench) error {
	const positions, width = 48, 64
	return func(b bench) error {
		value, elements := gorgon.NewValue(b.DType, []int{b.N / (positions * width), positions, width})
		b.Device.Copy(elements, b.x)
		g := G.NewGraph()
		x, net := G.NodeFromAny(g, value, G.WithName("x")), nn.New(g, value.(tensor.Tensor).Dtype(), 1)
		y, err := net.LayerNorm("norm", x)
		if err == nil {
			y, err = net.Attention("attention", y, x, y, width/head, nn.WithCausalMask())
		}
		for _, next := range []func(*G.Node) (*G.Node, error){nn.GELU, func(y *G.Node) (*G.Node, error) { return G.Sum(y) }} {
			if err == nil {
				y, err = next(y)
			}
		}
		if err != nil {
			return err
		}
		program, err := hvp.Compile(y, append(net.Weights(), x), hvp.WithDevice(b.Device))
		if err != nil {
			return err
		}
		defer program.Close()
		var point, gradient kernels.Vec
		space := program.Space()
		if err := space.Alloc(&point, &gradient); err != nil {
			return err
		}
		defer space.Free(&point, &gradient)
		loadErr := program.Load(point)
		_, err = program.Gradient(gradient, point, nil)
		// The gain's and the bias's gradients are sums over all the positions, and are scaled down to suit the others.
		sums := gradient.Slice(0, 2*width)
		b.Device.Axpby(sums, width/float64(b.N), sums, 0, sums)
		b.Device.Copy(b.out, gradient.Slice(0, b.N))
		return errors.Join(loadErr, err)
	}
}
