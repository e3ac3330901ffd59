package models

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// maxSide bounds [Config.Side].
const maxSide = 4096

// Normalisation says that an image holds (pixel - Mean) / Deviation, for pixels from 0 to 1. Each list has a
// number for red, green and blue, or one for all. The zero value leaves the pixels as they are.
type Normalisation struct{ Mean, Deviation []float64 }

// ImageNet returns the normalisation that most pretrained weights expect.
func ImageNet() Normalisation {
	return Normalisation{Mean: []float64{0.485, 0.456, 0.406}, Deviation: []float64{0.229, 0.224, 0.225}}
}

func (n Normalisation) isZero() bool { return len(n.Mean)+len(n.Deviation) == 0 }

// Check returns an error if [New] would refuse the normalisation.
func (n Normalisation) Check() error {
	wrong := func(list []float64) bool {
		return len(list) != 1 && len(list) != 3 || slices.ContainsFunc(list, func(v float64) bool { return !(math.Abs(v) <= math.MaxFloat32) })
	}
	if !n.isZero() && (wrong(n.Mean) || wrong(n.Deviation) || slices.Min(n.Deviation) <= 0) {
		return fmt.Errorf("the means %v and the deviations %v must each be one or three finite numbers, and the deviations positive", n.Mean, n.Deviation)
	}
	return nil
}

func (n Normalisation) of(colour int) (mean, deviation float64) {
	if n.isZero() {
		return 0, 1
	}
	return n.Mean[colour%len(n.Mean)], n.Deviation[colour%len(n.Deviation)]
}

// prepare gives images the colours and the size that the config asks for. A resized pixel is a weighted
// mean, so the order of the two makes no difference.
func (b *builder) prepare(x *G.Node) *G.Node {
	x = b.recolour(x)
	if side, shape := b.config.Side, b.config.Shape; side > 0 && (side != shape[1] || side != shape[2]) {
		x = b.resizeAndTurn("resize_down", b.resizeAndTurn("resize_across", x))
	}
	return x
}

// recolour returns red, green and blue in the normalisation that the first layer expects.
func (b *builder) recolour(x *G.Node) *G.Node {
	c := b.config
	var repeated []byte
	switch channels := c.Shape[0]; {
	case channels == 1:
		repeated = []byte{1}
	case channels != 3:
		refuse("needs images of 1 or 3 channels, not examples of shape %v", c.Shape)
	case c.Given.isZero() && c.Expected.isZero():
		return x
	}
	var gains, offsets [3]float64
	for colour := range 3 {
		mean, deviation := c.Given.of(colour)
		newMean, newDeviation := c.Expected.of(colour)
		gains[colour], offsets[colour] = deviation/newDeviation, (mean-newMean)/newDeviation
	}
	gain := b.array("colour_gain", func(i int) float64 { return gains[i] }, 1, 3, 1, 1)
	offset := b.array("colour_offset", func(i int) float64 { return offsets[i] }, 1, 3, 1, 1)
	x = G.Must(G.BroadcastHadamardProd(x, gain, repeated, []byte{0, 2, 3}))
	return G.Must(G.BroadcastAdd(x, offset, nil, []byte{0, 2, 3}))
}

// resizeAndTurn resizes the last axis of images, and swaps it with the one before.
func (b *builder) resizeAndTurn(name string, x *G.Node) *G.Node {
	shape, side := x.Shape().Clone(), b.config.Side
	from := shape[3]
	var weights []float64 // of one new pixel
	matrix := b.array(name, func(i int) float64 {
		if i%from == 0 {
			weights = bicubic(i/from, from, side)
		}
		return weights[i%from]
	}, side, from)
	x = G.Must(G.Mul(G.Must(G.Reshape(x, tensor.Shape{shape[:3].TotalSize(), from})), G.Must(G.Transpose(matrix))))
	shape[3] = side
	return G.Must(G.Transpose(G.Must(G.Reshape(x, shape)), 0, 1, 3, 2))
}

// bicubic returns the weight of each old pixel in a new one, as Pillow has them: Keys' kernel with a = -½,
// widened when the image shrinks, and cut off at the edges.
func bicubic(pixel, from, to int) []float64 {
	scale := float64(from) / float64(to)
	weights := make([]float64, from)
	for i := range weights {
		switch d := math.Abs(float64(i)+0.5-scale*(float64(pixel)+0.5)) / max(scale, 1); {
		case d < 1:
			weights[i] = (1.5*d-2.5)*d*d + 1
		case d < 2:
			weights[i] = ((2.5-0.5*d)*d-4)*d + 2
		}
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}
