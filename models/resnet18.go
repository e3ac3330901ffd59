package models

import (
	"fmt"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/models/nn"
)

// ResNet-18 has this many parameters before its head, which takes this many features.
const resnet18Body, resnet18Features = 11_176_512, 512

// resnet18 follows "Deep Residual Learning for Image Recognition", with torchvision's names and initial
// distributions.
func (b *builder) resnet18() {
	c := b.config
	x := b.prepare(b.images(1))
	// Package nn gives every weight a value, so an outline has one array in place of them all.
	if size := resnet18Body + (resnet18Features+1)*float64(c.Classes); !b.claim("its layers", int(min(size, math.MaxInt32))) {
		b.Params = G.Nodes{G.NewVector(b.Graph, c.DType, G.WithShape(int(size)))}
		return
	}
	net := nn.New(b.Graph, c.DType, c.Seed)
	convolve := func(conv, norm string, x *G.Node, channels, size, stride int) *G.Node {
		x = layer(net.Conv2d(conv, x, channels, size, nn.WithStride(stride), nn.WithPadding(size/2), nn.WithoutBias(),
			nn.WithNormalInit(b.deviation(channels*size*size))))
		return layer(net.BatchNorm(norm, x))
	}
	block := func(name string, x *G.Node, channels, stride int) *G.Node {
		y := b.activate(convolve(name+"conv1", name+"bn1", x, channels, 3, stride))
		y = convolve(name+"conv2", name+"bn2", y, channels, 3, 1)
		if stride > 1 {
			x = convolve(name+"downsample.0", name+"downsample.1", x, channels, 1, stride)
		}
		return b.activate(layer(nn.Add(y, x)))
	}
	x = layer(nn.MaxPool2d(b.activate(convolve("conv1", "bn1", x, 64, 7, 2)), 3, nn.WithStride(2), nn.WithPadding(1)))
	for i, channels := range []int{64, 128, 256, resnet18Features} {
		x = block(fmt.Sprintf("layer%d.0.", i+1), x, channels, min(i+1, 2))
		x = block(fmt.Sprintf("layer%d.1.", i+1), x, channels, 1)
	}
	b.fit(layer(net.Linear("fc", layer(nn.Mean(x, 2, 3)), c.Classes)))
	b.Params = net.Weights()
}

// layer is G.Must for package nn, which can run out of memory.
func layer(y *G.Node, err error) *G.Node {
	if err != nil {
		refuse("cannot be built: %w", err)
	}
	return y
}
