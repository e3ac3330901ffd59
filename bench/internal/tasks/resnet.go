package tasks

import (
	"fmt"
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/optim"
)

// resnet has a graph of its own, so it replaces the inputs.
func resnet(trained part) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		m := must(models.New("resnet18", models.Config{
			Rows: b.rows, Shape: []int{3, 32, 32}, Classes: 10, ClassNumbers: true, DType: tensor.Float32,
			Seed: b.random.Uint64(), Side: 64, Given: photoUnits, Expected: models.ImageNet(),
		}))
		in[0], in[1], b.logits, b.cost, b.params = m.X, m.Y, m.Logits, m.Cost, m.Params
		if last := b.loadResnet(m.Params, in, photos()); trained == head {
			b.params = last
		}
	}
}

// adaptedResnet adds to each convolution one of rank 8, whose second half starts at zero. Those and the head are trained.
func adaptedResnet(b *builder, in G.Nodes) {
	net := nn.New(b.graph, tensor.Float32, b.random.Uint64())
	convolve := func(conv, norm string, x *G.Node, channels, size, stride int) *G.Node {
		window := []nn.Option{nn.WithStride(stride), nn.WithPadding(size / 2), nn.WithoutBias()}
		update := must(net.Conv2d(conv+".lora_B", must(net.Conv2d(conv+".lora_A", x, 8, size, window...)), channels, 1, nn.WithoutBias()))
		clear(weightsOf(net, conv+".lora_B.weight"))
		return must(net.BatchNorm(norm, must(nn.Add(must(net.Conv2d(conv, x, channels, size, window...)), update))))
	}
	x := must(G.Upsample2D(reshape(in[0], b.rows, 3, 32, 32), 2))
	x = must(nn.MaxPool2d(relu(convolve("conv1", "bn1", x, 64, 7, 2)), 3, nn.WithStride(2), nn.WithPadding(1)))
	for block := range 8 {
		name, channels, skip, stride := fmt.Sprintf("layer%d.%d.", block/2+1, block%2), 64<<(block/2), x, 1
		if channels > x.Shape()[1] {
			skip, stride = convolve(name+"downsample.0", name+"downsample.1", x, channels, 1, 2), 2
		}
		x = relu(convolve(name+"conv1", name+"bn1", x, channels, 3, stride))
		x = relu(must(nn.Add(convolve(name+"conv2", name+"bn2", x, channels, 3, 1), skip)))
	}
	b.logits = must(net.Linear("fc", must(nn.Mean(x, 2, 3)), 10))
	b.cost = must(nn.CrossEntropy(b.logits, in[1]))
	isAdapter := func(w *G.Node) bool { return strings.Contains(w.Name(), ".lora_") }
	b.params = slices.DeleteFunc(net.Weights(), func(w *G.Node) bool { return !isAdapter(w) })
	b.params = append(b.params, b.loadResnet(slices.DeleteFunc(net.Weights(), isAdapter), in, indexedPhotos())...)
}

// loadResnet loads all the weights but the head's, which it returns. The BatchNorms get the statistics of the photos,
// which any run would soon give them.
func (b *builder) loadResnet(weights, in G.Nodes, d *data) (last G.Nodes) {
	_, _, err := optim.LoadRenamedWeights(folderOf(resnet18), weights, func(name string) string {
		if strings.HasPrefix(name, "fc.") {
			return ""
		}
		return name
	})
	check(err)
	last = weights[len(weights)-2:]
	idle, settle := must(optim.New("sgd", b.cost, optim.WithLearningRate(1e-30))), &supervised{data: d, inputs: in}
	for i := range 60 {
		settle.write(span(i*b.rows%1000, i*b.rows%1000+b.rows))
		check(idle.Step(G.NodesToValueGrads(last)))
	}
	return last
}
