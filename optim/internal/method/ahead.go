package method

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// The host must wait for each number that it needs from a GPU, and both are idle around a wait. This file has
// all that a method's calls do about that. Their results are the same on any device.

// queueing is an objective that can leave a GPU at work, as hvp.Program does.
type queueing interface{ Meanwhile(func()) }

// runsAhead reports whether it pays to ask for work before the numbers that decide on it have come.
// That is so on a device that must be waited for, unless the objective has waits of its own.
func (p *Problem) runsAhead() bool {
	_, ok := p.objective.(queueing)
	return ok && capability.Waits(p.Device) && !p.Distributed()
}

// NormLater returns a function that returns v's present norm. Call it once the step's next cost has come.
func (p *Problem) NormLater(v kernels.Vec) func() float64 { return capability.NormLater(p.Device, v) }

// GradientThen is Gradient on the step's rows. It sets the loss and the gradient's norm in stats, and calls next. If next is
// harmless, it may be called before the gradient has proved finite. It is so if it changes nothing but drafts and the
// vectors from [Problem.Beside].
func (p *Problem) GradientThen(g, x kernels.Vec, stats *Stats, harmless bool, next func()) (err error) {
	early := harmless && p.runsAhead()
	if early {
		p.objective.(queueing).Meanwhile(next)
	}
	if stats.Loss, err = p.Gradient(g, x, p.Batch); err != nil {
		return err
	}
	if stats.GradNorm = p.Device.Norm(g); !early {
		next()
	}
	return nil
}

// Beside sets v to memory for something that is computed from the gradient g. That is g itself where it is safe.
func (p *Problem) Beside(v *kernels.Vec, g kernels.Vec) error {
	if *v = g; p.runsAhead() {
		return p.Zeros(v)
	}
	return nil
}

// LinearizeInto is Linearize on the step's rows, after which project sets dst to a linear function of g. Ranks sum
// only dst, so g is then a rank's own part.
func (p *Problem) LinearizeInto(dst, g, x kernels.Vec, project func() error) (cost float64, err error) {
	if p.runsAhead() {
		var failure error
		p.objective.(queueing).Meanwhile(func() {
			failure = project()
			capability.ExpectNorms(p.Device, dst)
		})
		cost, err = p.Linearize(g, x, p.Batch)
		return cost, cmp.Or(err, failure)
	}
	err = p.InParts(func() error {
		cost, err = p.Linearize(g, x, p.Batch)
		return err
	})
	if err != nil {
		return cost, err
	}
	return cost, cmp.Or(project(), p.Sum(dst))
}
