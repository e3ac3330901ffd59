package tune

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/optim"
)

// Plan describes a run of training.
type Plan struct {
	Optimizer string  // a name from optim.Methods
	Rate      float64 // the user's choice, or 0
	AdamRate  float64 // what adam takes if there is no such choice
	Steps     int
	Seed      uint64
}

// Solver returns the plan's solver. If its method can, it warms up over the first tenth of the steps,
// and decays to the last. The batch is the inputs whose first axis runs over the rows.
func (p Plan) Solver(cost *G.Node, batch ...*G.Node) (*optim.Solver, error) {
	opts := []optim.Option{optim.WithSeed(p.Seed), optim.WithBatch(batch...)}
	if p.takes("WithWarmUp") && (p.Optimizer != "guided" || p.Rate != 0) { // whose own rate has a warm-up
		opts = append(opts, optim.WithWarmUp(max(1, p.Steps/10)), optim.WithClipNorm(1))
	}
	if p.takes("WithDecay") {
		opts = append(opts, optim.WithDecay(p.Steps))
	}
	if p.Rate != 0 {
		opts = append(opts, optim.WithLearningRate(p.Rate))
	} else if p.Optimizer == "adam" {
		opts = append(opts, optim.WithLearningRate(p.AdamRate))
	}
	return optim.New(p.Optimizer, cost, opts...)
}

func (p Plan) takes(option string) bool {
	return slices.ContainsFunc(optim.Methods(), func(m optim.Method) bool {
		return m.Name == p.Optimizer && slices.Contains(m.Options, option)
	})
}
