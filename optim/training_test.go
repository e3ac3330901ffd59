package optim_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// The weights are those of five steps of PyTorch's AdamW, Adam and SGD, after clip_grad_value_
// and clip_grad_norm_. That adds 1e-6 to the norm.
func TestWeightDecayAndClippingMatchPyTorch(t *testing.T) {
	for _, c := range []struct {
		name string
		opts []optim.Option
		want []float64
	}{
		{"adam", []optim.Option{optim.WithWeightDecay(0.5)}, []float64{0.42840835624385365, 0.42840835940690924}},
		{"adam", []optim.Option{optim.WithClip(2)}, []float64{0.47218554862939044, 0.48553601028191756}},
		{"adam", []optim.Option{optim.WithClipNorm(1.5)}, []float64{0.49265316964425443, 0.49265317616881166}},
		{"sgd", []optim.Option{optim.WithMomentum(0.5), optim.WithClip(2), optim.WithClipNorm(1.5)}, []float64{0.4527999238562359, 0.5842526499744324}},
	} {
		g := bowl(2, f64)
		steps(t, solver(t, c.name, g, append(c.opts, optim.WithLearningRate(0.1))...), g.Params, 5)
		expect(t, c.name, graphtest.Weights(g.Params...), c.want, 1e-6)
	}
}

// eachTrainer runs a test on a function that takes one step of each solver that has the
// training options.
func eachTrainer(t *testing.T, test func(t *testing.T, start func(s *stream, opts ...optim.Option) (step func() optim.Stats))) {
	for _, name := range []string{"guided", "adam", "sgd", "from gradients"} {
		t.Run(name, func(t *testing.T) {
			test(t, func(s *stream, opts ...optim.Option) func() optim.Stats {
				if name != "from gradients" {
					method := solver(t, name, s.Graph, opts...)
					return func() optim.Stats { return steps(t, method, s.Params, 1)[0] }
				}
				method, err := optim.NewFromGradients(onDevice(opts)...)
				check(t, err)
				t.Cleanup(method.Close)
				_, err = G.Grad(s.Cost, s.Params...)
				check(t, err)
				machine := G.NewTapeMachine(s.Cost.Graph(), G.BindDualValues(s.Params...))
				return func() optim.Stats {
					machine.Reset()
					check(t, machine.RunAll())
					return steps(t, method, s.Params, 1)[0]
				}
			})
		})
	}
}

// The gradient of wIdle is always 0, so only the decay moves it.
func TestWeightDecayIsDecoupledFromTheGradient(t *testing.T) {
	eachTrainer(t, func(t *testing.T, start func(*stream, ...optim.Option) func() optim.Stats) {
		s := regression(8, []float64{1, -1}, 0.1)
		s.AddLeaf(vector("wIdle", 1, 1))
		s.AddLeaf(zeros("nothing", 2))
		s.Add("idle = matmul wIdle nothing")
		s.Add("cost = add cost idle")
		step, want := start(s, optim.WithWeightDecay(0.5)), 1.0
		for range 3 { // guided's average is still about its last point
			s.next(t)
			want *= 1 - 0.5*step().Control
		}
		if want == 1 {
			t.Fatal("the rate is 0")
		}
		expect(t, "the idle weight", s.weights()[2:], []float64{want, want}, 0.2*(1-want))
	})
}

// One label in 20 is out by a million. Clipping leaves each of them a bounded pull.
func TestClippingWithstandsOutliers(t *testing.T) {
	onCPUOnly(t)
	eachTrainer(t, func(t *testing.T, start func(*stream, ...optim.Option) func() optim.Stats) {
		for name, clip := range map[string]optim.Option{"elements": optim.WithClip(1), "norm": optim.WithClipNorm(1)} {
			truth := []float64{1, -0.5}
			s := regression(2, truth, 0)
			s.label = func(x []float64) float64 {
				return floats.Dot(x, truth) + s.rng.NormFloat64()*math.Pow(1e7, float64(s.rng.IntN(20)/19))/10
			}
			step := start(s, clip)
			for range 4000 {
				s.next(t)
				step()
			}
			expect(t, name, s.weights(), truth, 0.15)
		}
	})
}

func TestDecayLeavesGuidedOnASteadyCostAlone(t *testing.T) {
	plain, decayed := network(20, 3, f64), network(20, 3, f64)
	steps(t, solver(t, "guided", plain), plain.Params, 10)
	steps(t, solver(t, "guided", decayed, optim.WithDecay(10)), decayed.Params, 10)
	expect(t, "weights", graphtest.Weights(decayed.Params...), graphtest.Weights(plain.Params...), 0)
}

func TestBadTrainingOptionsAreRefused(t *testing.T) {
	g := bowl(2, f64)
	for name, opt := range map[string]optim.Option{
		"WithWeightDecay": optim.WithWeightDecay(-1), "WithClip": optim.WithClip(0), "WithClipNorm": optim.WithClipNorm(math.NaN()),
	} {
		_, err := optim.NewGuided(g.Cost, opt)
		expectError(t, err, name)
	}
	_, err := optim.NewTR(g.Cost, optim.WithWeightDecay(0.1))
	expectError(t, err, "WithWeightDecay")
}
