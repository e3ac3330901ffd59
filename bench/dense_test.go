package bench

import (
	"math/rand/v2"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/bench/internal/tasks"
	"github.com/curvopt/curvopt/models"
)

// denseModel is deep16 or one of the suite's models, on inputs that have no zeros to skip.
type denseModel struct {
	name string
	rows int
}

var denseModels = []denseModel{
	{"deep16", 1000}, {"wide", 128}, {"autoencoder", 128}, {"regression", 128},
	{"batchnorm", 64}, {"gru", 64}, {"transformer", 32},
}

// graph is a cost on one batch. A recurrence has an x for each step, and y holds the
// labels or targets.
type graph struct {
	cost, y   *G.Node
	params, x G.Nodes
}

func graphOf(m *models.Model) graph {
	return graph{cost: m.Cost, params: m.Params, x: G.Nodes{m.X}, y: m.Y}
}

// build keeps the task's labels or targets, and fills its other inputs with noise. Noise also
// has no ties in pooling, which each framework breaks in its own way.
func (m denseModel) build(b *testing.B) graph {
	g, rng := m.onOwnData(b), rand.New(rand.NewPCG(1, 1))
	for _, input := range g.x {
		values := input.Value().Data().([]float32)
		for i := range values {
			values[i] = float32(rng.NormFloat64())
		}
	}
	return g
}

func (m denseModel) onOwnData(b *testing.B) graph {
	if m.name == "deep16" {
		return graphOf(network(b, m.name, m.rows, 1))
	}
	task := tasks.All[slices.IndexFunc(tasks.All, func(t tasks.Task) bool { return t.Name == m.name })]
	player, inputs := task.Graph(m.rows, 1)
	last := len(inputs) - 1
	return graph{cost: player.Cost, params: player.Params, x: inputs[:last], y: inputs[last]}
}

// BenchmarkOwnModels is our side of BenchmarkModels alone, for profiling. It needs no Python.
func BenchmarkOwnModels(b *testing.B) {
	for _, m := range denseModels {
		b.Run(m.name, func(b *testing.B) {
			g := m.build(b)
			gradient, product := derivatives(g.cost, g.params)
			b.Run("gradient", repeat(gradient))
			b.Run("product", repeat(product))
		})
	}
}

// repeat leaves out the first run, which allocates.
func repeat(run func()) func(*testing.B) {
	return func(b *testing.B) {
		run()
		for b.Loop() {
			run()
		}
	}
}
