package models

import (
	"cmp"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
)

const (
	// logitScale keeps the last layer's steps small beside the others'.
	logitScale = 1.0 / 16
	// smoothing is the part of a label that is spread over all the classes.
	smoothing = 0.2
	// leak mixes a little of all channels into each. One that is always 0, as the negative mean of
	// unsigned pixels is, would otherwise reach every BatchNorm, and each would magnify its gradient.
	leak = 0.25
	// mostWaves is how many of a patch's cosine waves the whitening keeps.
	mostWaves                 = 16
	normMomentum, normEpsilon = 0.2, 1e-5
)

// resnet follows "94% on CIFAR-10 in 3.29 Seconds on a Single GPU", at half the width.
func (b *builder) resnet() {
	x := b.whiten(b.images(16))
	for _, channels := range []int{32, 128, 128} {
		x = b.activate(b.normalize(halve(b.convolve(x, channels))))
		x = sum(x, b.activate(b.normalize(b.convolve(x, channels))))
	}
	x = G.Must(gorgon.MaxPool(x, x.Shape()[2:]))
	x = G.Must(G.Reshape(x, x.Shape()[:2]))
	b.smoothCrossEntropy(b.times(logitScale, b.dense(x, b.config.Classes, b.deviation(x.Shape()[1]))))
}

// wave is a product of cosines over a 3×3 patch, by its frequency on each axis.
type wave struct{ colour, down, across int }

// deviation is roughly that of the wave in photographs whose pixels have a deviation of 1.
func (w wave) deviation() float64 {
	return 4.5 / math.Pow(float64((1+w.colour)*(1+w.down+w.across)), 2)
}

// cosine is element i of the k-th orthonormal cosine of length n.
func cosine(k, i, n int) float64 {
	return math.Cos(math.Pi*float64(k)*(float64(i)+0.5)/float64(n)) * math.Sqrt(float64(1+min(k, 1))/float64(n))
}

// whiten is a convolution that is not trained. Cosine waves are close to the principal components
// of any photograph's patches, so it needs no data. Each wave comes with both signs, so that the
// activation loses nothing.
func (b *builder) whiten(x *G.Node) *G.Node {
	colours := x.Shape()[1]
	patch := 9 * colours
	var waves []wave
	for i := range patch {
		waves = append(waves, wave{colour: i / 9, down: i / 3 % 3, across: i % 3})
	}
	slices.SortStableFunc(waves, func(a, b wave) int { return cmp.Compare(b.deviation(), a.deviation()) })
	waves = waves[:min(mostWaves, patch/8*8)] // channels that fill registers
	filter := b.array("whitening", func(i int) float64 {
		w, sign := waves[i/patch/2], float64(1-i/patch%2*2)
		return sign * cosine(w.colour, i/9%colours, colours) * cosine(w.down, i/3%3, 3) * cosine(w.across, i%3, 3) / w.deviation()
	}, 2*len(waves), colours, 3, 3)
	return b.activate(conv3(x, filter))
}

// convolve starts by passing on its input's channels. Any further ones are random.
func (b *builder) convolve(x *G.Node, channels int) *G.Node {
	b.layers++
	in := x.Shape()[1]
	random := b.normal(math.Sqrt(1 / float64(27*in)))
	filter := b.array(b.named("w"), func(i int) float64 {
		switch out := i / (9 * in); {
		case out >= in:
			return random(i)
		case i%(9*in) == 9*out+4:
			return 1
		}
		return leak * random(i)
	}, channels, in, 3, 3)
	b.Params = append(b.Params, filter)
	return conv3(x, filter)
}

func (b *builder) normalize(x *G.Node) *G.Node {
	channels := x.Shape()[1]
	scale := b.array(b.named("scale"), func(int) float64 { return 1 }, 1, channels, 1, 1)
	b.Params = append(b.Params, scale)
	x, _, _, _, err := G.BatchNorm(x, scale, b.param(b.named("b"), 0, 1, channels, 1, 1), normMomentum, normEpsilon)
	return G.Must(x, err)
}

// smoothCrossEntropy takes off the smoothed labels' own entropy, so that the least loss is 0.
func (b *builder) smoothCrossEntropy(logits *G.Node) {
	classes := float64(b.config.Classes)
	low := smoothing / classes
	high := 1 - smoothing + low
	b.crossEntropy(logits, b.plus(low, b.times(1-smoothing, b.labels())))
	b.smoothing = smoothing
	b.Cost = b.plus(high*math.Log(high)+(classes-1)*low*math.Log(low), b.Cost)
}
