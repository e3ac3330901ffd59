package bench

import (
	"errors"
	"math/rand"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
	"github.com/curvopt/curvopt/subspace"
)

// network returns a model in float32 on the first rows of MNIST.
func network(b *testing.B, name string, rows int, seed uint64) *models.Model {
	set := must(must(datasets.Load(b.Context(), "mnist-sample", datasets.Options{})).Train.Head(rows))
	m := must(models.New(name, models.Config{Rows: rows, Shape: set.Shape(), Classes: set.Classes(), DType: tensor.Float32, Seed: seed}))
	x, y, err := set.Tensors(tensor.Float32)
	check(errors.Join(err, G.Let(m.X, x), G.Let(m.Y, y)))
	return m
}

// ours returns our gradient and Hessian-vector product.
func ours(m *models.Model) (gradient, product contestant) {
	g, p := derivatives(m.Cost, m.Params)
	return local("gradient", g), local("product", p)
}

func derivatives(cost *G.Node, params G.Nodes, opts ...hvp.Option) (gradient, product func()) {
	return derivativesOf(must(hvp.Compile(cost, params, opts...)))
}

func derivativesOf(p *hvp.Program) (gradient, product func()) {
	var x, g, v kernels.Vec
	check(p.Space().Alloc(&x, &g, &v))
	check(p.Load(x))
	must(p.Linearize(hvp.Hessian, v, x, nil))
	return func() { must(p.Gradient(g, x, nil)) }, func() { check(p.Product(g, v)) }
}

func tapeMachine(m *models.Model) contestant {
	must(G.Grad(m.Cost, m.Params...))
	machine := G.NewTapeMachine(m.Graph, G.BindDualValues(m.Params...))
	return local("gorgonia", func() {
		check(machine.RunAll())
		machine.Reset()
	})
}

func compare(b *testing.B, build func() *models.Model) {
	gradient, product := ours(build())
	ms := race(b, tapeMachine(build()), gradient, product)
	b.ReportMetric(ms["gorgonia"]/ms["gradient"], "gorgonia/gradient")
	b.ReportMetric(ms["product"]/ms["gradient"], "product/gradient")
}

func BenchmarkDeep16(b *testing.B) {
	compare(b, func() *models.Model { return network(b, "deep16", 1000, 1) })
}

// Centring the pixels leaves no zeros to skip.
func BenchmarkDeep16Centred(b *testing.B) {
	compare(b, func() *models.Model {
		m := network(b, "deep16", 1000, 1)
		pixels := m.X.Value().Data().([]float32)
		for i := range pixels {
			pixels[i] -= 0.13
		}
		return m
	})
}

func BenchmarkSketch(b *testing.B) {
	const s = 100
	m := network(b, "deep16", 2, 1)
	space := must(hvp.Compile(m.Cost, m.Params)).Space()
	sketch, stream := must(subspace.NewSketch(space, s, 1<<30)), kernels.Stream{}
	plain, rng := make([]float32, s*space.N), rand.New(rand.NewSource(1))
	ms := race(b, local("sketch", func() {
		stream.Step++
		sketch.Draw(stream)
	}), local("rand", func() {
		for i := range plain {
			plain[i] = float32(rng.NormFloat64())
		}
	}))
	b.ReportMetric(ms["rand"]/ms["sketch"], "rand/sketch")
}

func BenchmarkStep(b *testing.B) {
	for _, method := range optim.Methods() {
		if method.MaxParameters() > 0 {
			continue
		}
		b.Run(method.Name, func(b *testing.B) {
			m := network(b, "deep16", 1000, 1)
			solver, params := must(optim.New(method.Name, m.Cost)), G.NodesToValueGrads(m.Params)
			check(solver.Step(params))
			b.ReportAllocs()
			for b.Loop() {
				check(solver.Step(params))
			}
		})
	}
}

func BenchmarkConvnet(b *testing.B) {
	compare(b, func() *models.Model { return network(b, "convnet", 128, 1) })
}
