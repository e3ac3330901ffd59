package bench

import (
	"math/rand/v2"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// The others get 1.5 times guided's epochs, and their best settings.
func BenchmarkTrainResnet(b *testing.B) {
	tournament(b, 1, "--model resnet --dataset cifar10 --augment", *cifar10, slices.Concat(guided("--epochs", 2),
		adam("--decay --weight-decay 0.2 --epochs 3", 0.002, 0.004),
		[]string{"--optimizer sgd --decay --weight-decay 0.002 --epochs 3 --lr 1"})...)
}

// BenchmarkPeersResnet races whole training steps on noise of CIFAR-10's shape.
func BenchmarkPeersResnet(b *testing.B) {
	const rows, batch = 1024, 128
	p, checked := newProblem(b, batch, 3, 32, 32), resnetOnNoise(b, batch)
	p.CompileLimit = compileLimit.Seconds()
	p.describe(graphOf(checked))
	p.write("whitening", checked.Graph.ByName("whitening")[0].Value().Data())
	stepper := func(name string) contestant {
		m, rng := resnetOnNoise(b, rows), rand.New(rand.NewPCG(1, 1))
		solver := must(optim.New(name, m.Cost, optim.WithBatch(m.X, m.Y)))
		step := func() {
			solver.SetRows(rng.Perm(rows)[:batch])
			check(solver.Step(G.NodesToValueGrads(m.Params)))
		}
		step()
		return local(name, step)
	}
	ms := race(b, append(p.peers(b, "torch_resnet.py"), stepper("guided"), stepper("adam"))...)
	peer := fastest(ms, "step-torch-")
	b.ReportMetric(peer.ms/ms["guided"], "peer/guided")
	b.ReportMetric(peer.ms/ms["adam"], "peer/adam")
}

func resnetOnNoise(b *testing.B, rows int) *models.Model {
	m := must(models.New("resnet", models.Config{Rows: rows, Shape: []int{3, 32, 32}, Classes: 10, DType: tensor.Float32, Seed: 1}))
	check(G.Let(m.X, tensor.New(tensor.WithShape(m.X.Shape()...), tensor.WithBacking(uniform(m.X.Shape().TotalSize())))))
	check(G.Let(m.Y, network(b, "mlp", rows, 1).Y.Value()))
	return m
}
