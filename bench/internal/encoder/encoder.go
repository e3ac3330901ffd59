// Package encoder is the transformer on which the GPU's work is counted and timed.
package encoder

import (
	"math/rand/v2"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
)

// Classes is the number of topics that it chooses among.
const Classes = 10

// MiniLM has two of that model's layers, a small vocabulary and no dropout.
var MiniLM = transformer.Config{
	Type: "bert", Vocabulary: 1000, Positions: 128, Width: 384, Inner: 1536, Layers: 2, Heads: 12, Activation: "gelu", Epsilon: 1e-12,
}

// New returns a classifier in float32, with the first batch in its inputs. X is ids, and Y labels.
func New(c transformer.Config, rows int) (*models.Model, error) {
	g := G.NewGraph()
	net := nn.New(g, tensor.Float32, 1)
	ids, labels := Batch(c, rows, 0)
	m := &models.Model{Graph: g, X: G.NodeFromAny(g, ids, G.WithName("ids")), Y: G.NodeFromAny(g, labels, G.WithName("labels"))}
	states, err := c.Encode(net, m.X, nil)
	if err == nil {
		m.Logits, err = c.Classify(net, states, Classes)
	}
	if err == nil {
		m.Cost, err = nn.CrossEntropy(m.Logits, m.Y)
	}
	m.Loss, m.Params = m.Cost, net.Weights()
	return m, err
}

// Batch returns random texts and labels, which are the same whenever the number is.
func Batch(c transformer.Config, rows, number int) (ids, labels *tensor.Dense) {
	rng := rand.New(rand.NewPCG(1, uint64(number)))
	draw := func(below int, shape ...int) *tensor.Dense {
		values := make([]int, tensor.Shape(shape).TotalSize())
		for i := range values {
			values[i] = rng.IntN(below)
		}
		return tensor.New(tensor.WithShape(shape...), tensor.WithBacking(values))
	}
	return draw(c.Vocabulary, rows, c.Positions), draw(Classes, rows)
}
