package parity

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/hub"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
	"github.com/curvopt/curvopt/optim"
)

const rows, tokens, side, classes = 4, 12, 40, 3

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// noise returns numbers from -1 to 1 that are a function of the name, as in Python.
func noise(name string, n int) []float64 {
	values, seed := make([]float64, n), crc32.ChecksumIEEE([]byte(name))
	for i := range values {
		h := (uint32(i) + seed) * 2654435761
		values[i] = float64((h^h>>15)*2246822519>>8)/(1<<23) - 1
	}
	return values
}

func integers(name string, least, count, n int) (values []int) {
	for _, v := range noise(name, n) {
		values = append(values, least+int((v+1)/2*float64(count-least)))
	}
	return values
}

func set(n *G.Node, values []float64, scale float64) {
	t := tensor.New(tensor.Of(n.Dtype()), tensor.WithShape(n.Shape()...))
	for i, v := range values {
		if n.Dtype() == tensor.Float32 {
			t.SetF32(i, float32(v*scale))
		} else {
			t.SetF64(i, v*scale)
		}
	}
	check(G.Let(n, t))
}

type model struct {
	logits, cost *G.Node
	weights      G.Nodes
	feed         func(step int)
}

// load fills a tiny model's weights with noise, and a pretrained one's head.
func load(t *testing.T, name string, dtype tensor.Dtype) (m model) {
	folder, pretrained := filepath.Join("testdata", name), strings.Contains(name, "/")
	if pretrained {
		folder = download(t, name)
	}
	rename := func(name string) string { return name }
	if strings.Contains(name, "resnet") {
		m = resNet(dtype)
	} else {
		c := must(transformer.ReadConfig(folder))
		m, rename = textModel(c, dtype), c.Rename
	}
	isHead := func(name string) bool {
		return strings.HasPrefix(name, "classifier.") || strings.HasPrefix(name, "fc.")
	}
	for _, w := range m.weights {
		if size := w.Shape().TotalSize(); !pretrained || isHead(w.Name()) {
			set(w, noise(w.Name(), size), math.Sqrt(float64(w.Shape()[0])/float64(size)))
		}
	}
	if pretrained {
		missing, extra, err := optim.LoadRenamedWeights(folder, m.weights, func(name string) string {
			if isHead(name) {
				return ""
			}
			return rename(name)
		})
		if missing = slices.DeleteFunc(missing, isHead); err != nil || len(missing)+len(extra) > 0 {
			t.Fatalf("the file lacks %q, and has %q besides: %v", missing, extra, err)
		}
	}
	return m
}

func download(t *testing.T, name string) string {
	if os.Getenv("CURVOPT_HUB") == "" {
		t.Skip("set CURVOPT_HUB=1 to download the pretrained models")
	}
	folder, err := hub.Folder(t.Context(), name, t.Output())
	if errors.Is(err, hub.ErrUnreachable) {
		t.Skipf("this test needs the Hugging Face hub: %v", err)
	}
	return must(folder, err)
}

func resNet(dtype tensor.Dtype) model {
	m := must(models.New("resnet18", models.Config{Rows: rows, Shape: []int{3, side, side}, Classes: classes, ClassNumbers: true, DType: dtype}))
	return model{m.Logits, m.Cost, m.Params, func(step int) {
		set(m.X, noise(fmt.Sprint("x ", step), rows*3*side*side), 1)
		var labels []float64
		for _, label := range integers(fmt.Sprint("labels ", step), 0, classes, rows) {
			labels = append(labels, float64(label))
		}
		set(m.Y, labels, 1)
	}}
}

func textModel(c transformer.Config, dtype tensor.Dtype) (m model) {
	g := G.NewGraph()
	input := func(name string, shape ...int) (*G.Node, []int) {
		value := tensor.New(tensor.Of(tensor.Int), tensor.WithShape(shape...))
		return G.NewTensor(g, tensor.Int, len(shape), G.WithName(name), G.WithShape(shape...), G.WithValue(value)), value.Ints()
	}
	ids, idValues := input("ids", rows, tokens)
	mask, maskValues := input("mask", rows, tokens)
	next, nextValues := input("next", rows, tokens)
	labels, labelValues := input("labels", rows)
	m.feed = func(step int) {
		copy(idValues, integers(fmt.Sprint("x ", step), 2, c.Vocabulary, rows*tokens))
		copy(labelValues, integers(fmt.Sprint("labels ", step), 0, classes, rows))
		for i := range maskValues {
			if nextValues[i] = -100; i%tokens < tokens-1-i/tokens {
				maskValues[i], nextValues[i] = 1, idValues[i+1]
			}
		}
	}
	net := nn.New(g, dtype, 1)
	net.SetTraining(false)
	if states := must(c.Encode(net, ids, mask)); c.Type == "gpt2" {
		m.logits, labels = must(c.NextToken(net, states)), next
	} else {
		m.logits = must(c.Classify(net, states, classes))
	}
	m.cost, m.weights = must(nn.CrossEntropy(m.logits, labels)), net.Weights()
	return m
}
