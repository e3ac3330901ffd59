package bench

import (
	"math/rand/v2"
	"testing"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// The rates and epochs were chosen on a tenth of the training images. There Adam needs seven epochs for 90%,
// and SGD more.
func BenchmarkTrainResnet(b *testing.B) {
	tournament(b, 3, "--model resnet --dataset cifar10 --augment", *cifar10, "--optimizer guided",
		"--optimizer adam --decay --epochs 7 --lr 0.008 --weight-decay 0.2", "--optimizer sgd --decay --epochs 8 --lr 2.5 --weight-decay 0.001")
}

// BenchmarkPeersResnet races whole training steps on noise of CIFAR-10's shape.
func BenchmarkPeersResnet(b *testing.B) {
	const rows, batch = 4096, 128
	p, checked := newProblem(b, batch, 3, 32, 32), resnetOnNoise(b, batch)
	p.CompileLimit = compileLimit.Seconds()
	p.describe(graphOf(checked))
	p.write("whitening", checked.Graph.ByName("whitening")[0].Value().Data())
	// guided probes the cost often at first, and then once in a cycle of 32 steps.
	stepper := func(name string, warmUp, cycle int) contestant {
		m, rng := resnetOnNoise(b, rows), rand.New(rand.NewPCG(1, 1))
		solver := must(optim.New(name, m.Cost, optim.WithBatch(m.X, m.Y)))
		meanOf := func(steps int) []float64 {
			start := time.Now()
			for range steps {
				solver.SetRows(rng.Perm(rows)[:batch])
				check(solver.Step(G.NodesToValueGrads(m.Params)))
			}
			return []float64{time.Since(start).Seconds() * 1e3 / float64(steps)}
		}
		meanOf(warmUp)
		return contestant{name: name, takeTurn: func() []float64 { return meanOf(cycle) }}
	}
	ms := race(b, append(p.peers(b, "torch_resnet.py"), stepper("guided", 192, 32), stepper("adam", 1, 4))...)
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
