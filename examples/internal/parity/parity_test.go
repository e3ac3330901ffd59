package parity

import (
	"encoding/binary"
	"encoding/json"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim"
)

// summary is an array's norm, and a projection that any error would change.
type summary [2]float64

func summarise(x []float64) summary {
	return summary{floats.Norm(x, 2), floats.Dot(x, noise("projection", len(x)))}
}

func (s summary) distance(to summary) float64 { return math.Hypot(s[0]-to[0], s[1]-to[1]) }

type reference struct {
	Logits            summary
	Gradient, Product map[string]summary
	Statistics        []string
	Rate              float64
	Losses            []float64
}

func TestTinyModels(t *testing.T) {
	for _, name := range []string{"bert", "distilbert", "roberta", "gpt2"} {
		t.Run(name, func(t *testing.T) { compare(t, name, tensor.Float64, 1e-8, 30) })
	}
	t.Run("resnet18", func(t *testing.T) { compare(t, "resnet18", tensor.Float64, 1e-7, 3) })
}

// In float32, rounding can move a few of ResNet's units across their kinks, so it has more slack.
func TestPretrainedModels(t *testing.T) {
	t.Run("MiniLM", func(t *testing.T) { compare(t, "sentence-transformers/all-MiniLM-L6-v2", tensor.Float32, 2e-4, 30) })
	t.Run("distilgpt2", func(t *testing.T) { compare(t, "distilbert/distilgpt2", tensor.Float32, 2e-4, 30) })
	t.Run("resnet18", func(t *testing.T) { compare(t, "timm/resnet18.a1_in1k", tensor.Float32, 5e-3, 30) })
}

func compare(t *testing.T, name string, dtype tensor.Dtype, tolerance float64, steps int) {
	var all map[string]reference
	check(json.Unmarshal(must(os.ReadFile("testdata/reference.json")), &all))
	m, want := load(t, name, dtype), all[name]
	report := func(what string, err float64) {
		t.Logf("%s: a relative error of %.1e", what, err)
		if !(err <= tolerance) {
			t.Fail()
		}
	}
	m.feed(0)
	report("logits", summarise(logitsOf(m)).distance(want.Logits)/want.Logits[0])
	gradient, product := derivatives(m)
	report("gradient", worst(t, gradient, want.Gradient))
	report("Hessian-vector product", worst(t, product, want.Product))

	solver, losses := must(optim.New("adam", m.cost, optim.WithLearningRate(want.Rate), optim.WithWeightDecay(0.1))), make([]float64, steps)
	for step := range steps {
		m.feed(step)
		check(solver.Step(G.NodesToValueGrads(m.weights)))
		losses[step] = solver.Stats().Loss / want.Losses[step]
	}
	floats.AddConst(-1, losses)
	report("AdamW's losses", floats.Norm(losses, 2)/math.Sqrt(float64(steps)))
	theirs := slices.Concat(slices.Collect(maps.Keys(want.Gradient)), want.Statistics)
	slices.Sort(theirs)
	if !slices.Equal(savedNames(t, m), theirs) {
		t.Errorf("we save %q, and PyTorch has %q", savedNames(t, m), theirs)
	}
}

// logitsOf returns them as the gradient of their sum under weights, since an Evaluator would not use the
// batch's statistics.
func logitsOf(m model) []float64 {
	weights := G.NewTensor(m.logits.Graph(), m.logits.Dtype(), m.logits.Dims(), G.WithShape(m.logits.Shape()...), G.WithInit(G.Zeroes()), G.WithName("probe"))
	p := must(hvp.Compile(must(G.Sum(must(G.HadamardProd(m.logits, weights)))), G.Nodes{weights}))
	var x, g kernels.Vec
	check(p.Space().Alloc(&x, &g))
	check(p.Load(x))
	must(p.Gradient(g, x, nil))
	return fetch(p, g)
}

func fetch(p *hvp.Program, v kernels.Vec) []float64 {
	values := make([]float64, v.Len())
	p.Space().Device.Copy(kernels.Host(values), v)
	return values
}

func derivatives(m model) (gradients, products map[string]summary) {
	p := must(hvp.Compile(m.cost, m.weights))
	var x, gradient, product kernels.Vec
	check(p.Space().Alloc(&x, &gradient, &product))
	check(p.Load(x))
	must(p.Linearize(hvp.Hessian, gradient, x, nil))
	each := func(visit func(name string, from, to int)) {
		from := 0
		for _, w := range p.Params() {
			visit(w.Name(), from, from+w.Shape().TotalSize())
			from += w.Shape().TotalSize()
		}
	}
	each(func(name string, from, to int) {
		p.Space().Device.Copy(x.Slice(from, to), kernels.Host(noise(name+" direction", to-from)))
	})
	check(p.Product(product, x))
	gradients, products = map[string]summary{}, map[string]summary{}
	each(func(name string, from, to int) {
		gradients[name], products[name] = summarise(fetch(p, gradient.Slice(from, to))), summarise(fetch(p, product.Slice(from, to)))
	})
	return gradients, products
}

// worst returns the largest relative error of any array. One whose true value is 0, as the gradient of the
// keys' bias is, is measured against the largest array.
func worst(t *testing.T, got, want map[string]summary) (most float64) {
	if len(got) != len(want) {
		t.Fatalf("we have %d arrays, and PyTorch has %d", len(got), len(want))
	}
	largest := 0.0
	for _, s := range want {
		largest = max(largest, s[0])
	}
	for name, s := range want {
		most = max(most, got[name].distance(s)/max(s[0], 1e-3*largest))
	}
	return most
}

func savedNames(t *testing.T, m model) (names []string) {
	path := filepath.Join(t.TempDir(), "model.safetensors")
	check(optim.SaveWeights(path, m.weights))
	file, header := must(os.ReadFile(path)), map[string]any{}
	check(json.Unmarshal(file[8:][:binary.LittleEndian.Uint64(file)], &header))
	delete(header, "__metadata__")
	return slices.Sorted(maps.Keys(header))
}
