package optim_test

import (
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// The expected weights are PyTorch's after five steps on the same cost, with
// torch.optim.Adam(lr=0.1) and torch.optim.SGD(lr=0.1, momentum=0.5).
func TestBaselinesMatchPyTorch(t *testing.T) {
	for name, c := range map[string]struct {
		opts []optim.Option
		want []float64
	}{
		"adam": {nil, []float64{0.47218554862939044, 0.47218555206948043}},
		"sgd":  {[]optim.Option{optim.WithMomentum(0.5)}, []float64{0.49581000000000003, 0.51903}},
	} {
		g := bowl(2, f64)
		steps(t, solver(t, name, g, append(c.opts, optim.WithLearningRate(0.1))...), g.Params, 5)
		expect(t, name, graphtest.Weights(g.Params...), c.want, 1e-14)
	}
}

// PyTorch had AdamW(lr=0.1, betas=(0.9, 0.95), weight_decay=0.2), and a LambdaLR of min(1, (t+1)/3)·(1 - t/8).
func TestAdamWithAScheduleMatchesPyTorch(t *testing.T) {
	g := bowl(2, f64)
	steps(t, solver(t, "adam", g, optim.WithLearningRate(0.1), optim.WithBeta2(0.95), optim.WithWeightDecay(0.2), optim.WithWarmUp(3), optim.WithDecay(8)), g.Params, 5)
	expect(t, "weights", graphtest.Weights(g.Params...), []float64{0.26942971590487097, 0.2694297178578233}, 1e-14)
}

func TestAStepThatOverflowsIsInvalid(t *testing.T) {
	g := bowl(2, f32)
	s := solver(t, "sgd", g, optim.WithLearningRate(1e39))
	if err := s.Step(G.NodesToValueGrads(g.Params)); err != nil || s.Stats().Outcome != optim.Invalid {
		t.Errorf("%v, %+v", err, s.Stats())
	}
	expect(t, "weights", graphtest.Weights(g.Params...), []float64{0, 0}, 0)
}
