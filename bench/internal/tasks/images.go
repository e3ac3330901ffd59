package tasks

import (
	"context"
	"math"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
)

var (
	digits28 = once(func() *data { return digits(1) })
	digits14 = once(func() *data { return digits(2) })
)

// digits has the built-in MNIST sample, averaged over squares of the given side. Each
// image appears at nine offsets, so that a run is not decided by how soon it overfits.
func digits(side int) *data {
	sample := must(datasets.Load(context.Background(), "mnist-sample", datasets.Options{}))
	size := 28 / side
	x, y := numbers(size*size), numbers(10)
	for _, set := range []*datasets.Set{sample.Train, sample.Test} {
		images, _, err := set.Tensors(tensor.Float32)
		check(err)
		for i := range set.Len() {
			for offset := range 9 {
				small := make([]float64, size*size)
				for at, v := range images.Float32s()[i*28*28:][:28*28] {
					if row, col := at/28+offset/3-1, at%28+offset%3-1; min(row, col) >= 0 && max(row, col) < 28 {
						small[row/side*size+col/side] += float64(v) / float64(side*side)
					}
				}
				x.add(small...)
				y.addOneHot(set.Label(i), 10)
			}
		}
	}
	return &data{9 * sample.Train.Len(), 9 * sample.Test.Len(), []column{x, y}}
}

// strokes has noisy 12×12 pictures of a bent stroke, whose class is its direction and bend.
func strokes() *data {
	const size, directions, bends = 12, 4, 3
	r, x, y := newSource(8), numbers(size*size), numbers(directions*bends)
	return generate(30000, 5000, func() {
		class, image := r.IntN(directions*bends), r.normals(size*size, 0.25)
		angle, bend := math.Pi*float64(class/bends)/directions+0.1*r.NormFloat64(), 0.2*float64(class%bends-1)
		row, col := 3.5+4*r.Float64(), 3.5+4*r.Float64()
		sin, cos := math.Sincos(angle)
		for at := range image {
			down, right := float64(at/size)-row, float64(at%size)-col
			along := cos*right + sin*down
			across := cos*down - sin*right - bend*along*along
			image[at] += math.Exp(-across*across - along*along/16)
		}
		x.add(image...)
		y.addOneHot(class, directions*bends)
	}, x, y)
}

// picture has points of the plane, and the colours there of a picture with soft edges.
func picture() *data {
	r, x, y := newSource(9), numbers(2), numbers(3)
	var colours []func([]float64) float64
	for range 3 {
		colours = append(colours, r.teacher(2, 12, func(z float64) float64 { return math.Tanh(3 * math.Sin(6*z)) }))
	}
	return generate(30000, 5000, func() {
		point := []float64{2*r.Float64() - 1, 2*r.Float64() - 1}
		x.add(point...)
		for _, colour := range colours {
			y.add(0.5 * colour(point))
		}
	}, x, y)
}
