package loop

import (
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/optim"
)

func newSolver(o *flags.Options, t *task.Task, steps int) (*optim.Solver, error) {
	methods := optim.Methods()
	method := methods[slices.IndexFunc(methods, func(m optim.Method) bool { return m.Name == o.Optimizer })]
	if limit := method.MaxParameters(); limit > 0 && t.Parameters() > limit {
		return nil, fmt.Errorf("%s has %d parameters, over %s's limit of %d: a step on values of the cost alone takes n² work", o.Model, t.Parameters(), o.Optimizer, limit)
	}
	opts := t.EngineOptions(o)
	if o.TF32 {
		opts = append(opts, optim.WithTF32())
	}
	if o.LR > 0 {
		opts = append(opts, optim.WithLearningRate(o.LR))
	}
	if o.Settings.Has("beta2") {
		opts = append(opts, optim.WithBeta2(o.Beta2))
	}
	if o.WarmUp > 0 {
		opts = append(opts, optim.WithWarmUp(o.WarmUp))
	}
	if o.WeightDecay > 0 {
		opts = append(opts, optim.WithWeightDecay(o.WeightDecay))
	}
	if o.Clip > 0 {
		opts = append(opts, optim.WithClip(o.Clip))
	}
	if o.ClipNorm > 0 {
		opts = append(opts, optim.WithClipNorm(o.ClipNorm))
	}
	if o.Subspace == "guided" {
		opts = append(opts, optim.WithGuidedSubspace())
	}
	if o.Subproblem != "" {
		opts = append(opts, optim.WithSubproblem(optim.Subproblem(o.Subproblem)))
	}
	if o.Sigma > 0 {
		opts = append(opts, optim.WithSigma(o.Sigma))
	}
	if o.Lipschitz > 0 && o.Optimizer == "scr" {
		opts = append(opts, optim.WithLipschitz(0, o.Lipschitz))
	} else if o.Lipschitz > 0 {
		opts = append(opts, optim.WithLipschitz(o.Lipschitz, 0))
	}
	if steps := o.DecaySteps(steps); steps > 0 {
		opts = append(opts, optim.WithDecay(steps))
	}
	return optim.New(o.Optimizer, t.Cost, opts...)
}
