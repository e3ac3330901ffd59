package tasks

import (
	"math"
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
	"github.com/curvopt/curvopt/optim"
)

const miniLM, distilGPT2, resnet18 = "sentence-transformers/all-MiniLM-L6-v2", "distilbert/distilgpt2", "timm/resnet18.a1_in1k"

// part is which of a pretrained model's weights are trained.
type part int

const (
	whole part = iota
	adapters
	head
)

// Pretrained is the slow tier. Each Rate is the one that Adam is usually given for such a job.
var Pretrained = []Task{
	{Name: "minilm", About: "MiniLM names the topic of a fortune", Batch: 16, Steps: 100, Rate: 5e-5, data: topics, model: bert(whole)},
	{Name: "minilm-lora", About: "the same with LoRA", Batch: 16, Steps: 100, Rate: 5e-4, data: topics, model: bert(adapters)},
	{Name: "minilm-head", About: "the same with its head alone", Batch: 16, Steps: 100, Rate: 1e-3, data: topics, model: bert(head)},
	{Name: "minilm-own", About: "MiniLM on its own answers", Learnt: true, Batch: 16, Steps: 60, Rate: 5e-5, data: ownLabels(topics, confidentBERT), model: confidentBERT},
	{Name: "gpt2", About: "distilgpt2 predicts fortunes", Batch: 4, Steps: 50, Rate: 5e-5, data: prose, model: gpt2(whole)},
	{Name: "gpt2-head", About: "the same with its head alone", Batch: 4, Steps: 50, Rate: 1e-3, data: prose, model: gpt2(head)},
	{Name: "gpt2-own", About: "distilgpt2 on its own answers", Learnt: true, Batch: 4, Steps: 40, Rate: 5e-5, data: ownLabels(prose, gpt2(whole)), model: gpt2(whole)},
	{Name: "resnet18", About: "resnet18 on CIFAR-10", Batch: 32, Steps: 100, Rate: 1e-3, data: photos, model: resnet(whole)},
	{Name: "resnet18-own", About: "resnet18 on its own answers", Learnt: true, Batch: 32, Steps: 60, Rate: 1e-3, data: ownLabels(photos, confidentResnet), model: confidentResnet},

	{Name: "gpt2-lora", About: "distilgpt2 with LoRA", Untuned: true, Batch: 4, Steps: 50, Rate: 5e-4, data: prose, model: gpt2(adapters)},
	{Name: "resnet18-lora", About: "resnet18 with LoRA", Untuned: true, Batch: 32, Steps: 100, Rate: 1e-3, data: indexedPhotos, model: adaptedResnet},
	{Name: "resnet18-head", About: "resnet18 with its head alone", Untuned: true, Batch: 32, Steps: 100, Rate: 1e-3, data: photos, model: resnet(head)},
}

// encode loads a transformer, whose logits come from top. Dropout is off.
func (b *builder) encode(model string, trained part, in G.Nodes, top func(transformer.Config, *nn.Net) *G.Node) *nn.Net {
	c, net := must(transformer.ReadConfig(folderOf(model))), nn.New(b.graph, tensor.Float32, b.random.Uint64())
	net.SetTraining(false)
	if c.Untied = trained == head; trained == adapters {
		c.LoRA = 8
	}
	b.logits = top(c, net)
	b.cost = must(nn.CrossEntropy(b.logits, in[len(in)-1]))
	_, _, err := optim.LoadRenamedWeights(folderOf(model), net.Weights(), c.Rename)
	check(err)
	if b.params = net.Weights(); trained != whole {
		b.params = slices.Concat(net.Adapters(), c.Head(net))
	}
	return net
}

func weightsOf(net *nn.Net, name string) []float32 {
	all := net.Weights()
	return all[slices.IndexFunc(all, func(w *G.Node) bool { return w.Name() == name })].Value().Data().([]float32)
}

func bert(trained part) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		b.encode(miniLM, trained, in, func(c transformer.Config, net *nn.Net) *G.Node {
			return must(c.Classify(net, must(c.Encode(net, in[0], in[1])), len(fortuneTopics)))
		})
	}
}

// These have a fixed random head that is large enough to prefer some classes.
var confidentBERT, confidentResnet = withHead(bert(whole), "classifier", 2), withHead(resnet(whole), "fc", 0.2)

func withHead(model func(*builder, G.Nodes), name string, deviation float64) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		model(b, in)
		for _, w := range b.params {
			if strings.HasPrefix(w.Name(), name+".") {
				set(w, newSource(21).normals(w.Shape().TotalSize(), deviation))
			}
		}
	}
}

func gpt2(trained part) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		net := b.encode(distilGPT2, trained, in, func(c transformer.Config, net *nn.Net) *G.Node {
			return must(c.NextToken(net, must(c.Encode(net, in[0], nil))))
		})
		if trained == head {
			copy(weightsOf(net, "lm_head.weight"), weightsOf(net, "transformer.wte.weight"))
		}
	}
}

// ownLabels replaces each label with one that the model draws, so that its first weights are the best there are.
func ownLabels(real func() *data, model func(*builder, G.Nodes)) func() *data {
	return once(func() *data {
		d, r := *real(), newSource(22)
		s, last := newSupervised(&d, model, chunk, 0), len(d.columns)-1
		var drawn []float64
		check(s.eachChunk(s.logits, span(0, d.train+d.held), func(_ []G.Value, logits G.Value) {
			for row := range slices.Chunk(logits.Data().([]float32), logits.Shape()[logits.Shape().Dims()-1]) {
				drawn = append(drawn, float64(r.pick(row)))
			}
		}))
		var labels interface {
			column
			add(...float64)
		} = numbers(1)
		if old, ok := d.columns[last].(*dense[int]); ok {
			labels = &dense[int]{width: old.width}
		}
		labels.add(drawn...)
		d.columns = append(d.columns[:last:last], labels)
		return &d
	})
}

// pick draws a class by its logit.
func (r source) pick(logits []float32) (best int) {
	most := math.Inf(-1)
	for class, logit := range logits {
		if score := float64(logit) - math.Log(r.ExpFloat64()); score > most {
			best, most = class, score
		}
	}
	return best
}
