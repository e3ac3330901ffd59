package levenberg

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

const (
	// A step is too long if its first correction is more than mostBend of it.
	mostBend = 0.75
	// Corrections end when the step has the part enough of its promise, or when one of them makes up
	// less than the part leastGain of what was missing.
	enough, leastGain = 0.8, 0.1
	mostCorrections   = 12
)

// path bends a Gauss-Newton step so that the residuals follow their linear model.
//
// The cost of a precise fit lies in a narrow, curved valley, which a straight step soon leaves. The
// residuals at its end show by how much, and the same factorisation then gives the way back. The
// first such correction is the geodesic acceleration. Each further one gains another order, for a
// small part of what a new model would cost.
type path struct {
	*model
	units *units

	// These describe the straight step: the decrease that the model predicts, and its norm.
	promise, length float64
	// cost is that of the best point, or NaN if the step is no good.
	cost        float64
	straight    bool // it needed no correction
	cut         bool // by a bound, and promise is what is left of the decrease
	best, trial kernels.Vec

	step, correction, reached buffer
}

// begin sets the straight step for a damping. It reports whether the damped matrix was definite.
func (p *path) begin(s solver, x kernels.Vec, lambda float64) (definite bool, err error) {
	for round := 1; ; round++ {
		if definite, err = p.solve(s, lambda); err != nil || !definite || p.p.Box == nil || round == method.MostBlocks {
			return definite, err
		}
		if !p.p.Box.Block(x, p.move()) {
			return true, nil
		}
		p.frame.hold()
		if _, err := s.form(x); err != nil {
			return false, err
		}
	}
}

// move returns the step in the problem's variables.
func (p *path) move() kernels.Vec {
	p.Device.Copy(p.trial, p.frame.applied(p.step.Slice(0, p.N)))
	return p.trial
}

// predict returns the model's decrease for a move. It overwrites the step.
func (p *path) predict(move kernels.Vec) (float64, error) {
	d, step, image := p.Device, p.step.Slice(0, p.N), p.correction.Slice(0, p.N)
	d.Copy(step, move)
	p.frame.undo(step, step)
	err := p.product(image, step)
	p.addProduct(image, p.penalty, step)
	return -d.Dot(p.g, step) - d.Dot(step, image)/2, err
}

// confine cuts a step that leaves the bounds.
func (p *path) confine(x kernels.Vec) error {
	if p.p.Box == nil {
		return nil
	}
	move := p.move()
	cut, decrease, err := p.p.Box.Confine(x, move, p.predict)
	if p.cut = cut; cut {
		step := p.step.Slice(0, p.N)
		p.Device.Copy(step, move)
		p.frame.undo(step, step)
		p.promise = decrease
	}
	return err
}

func (p *path) solve(s solver, lambda float64) (definite bool, err error) {
	if err := cmp.Or(p.resize(p.N+s.extra(), &p.step, &p.correction), p.resize(p.residuals.Len(), &p.reached)); err != nil {
		return false, err
	}
	if definite, err := s.damp(lambda); err != nil || !definite {
		return false, cmp.Or(err, p.Device.Err())
	}
	err = s.first(p.step.Vec)
	p.length = p.units.norm(p.step.Vec)
	p.promise = (lambda*p.length*p.length - p.Device.Dot(p.g, p.step.Slice(0, p.N))) / 2
	return numeric.Finite(p.promise), err
}

// follow tries the step from x, where the cost is start, and corrects it while that helps.
func (p *path) follow(s solver, x kernels.Vec, start float64) (err error) {
	if err := p.confine(x); err != nil {
		return err
	}
	if p.cost, err = p.try(x); err != nil {
		return err
	}
	p.Device.Copy(p.best, p.trial)
	p.straight = true
	for k := 0; k < mostCorrections && !p.general && !p.cut && start-p.cost < enough*p.promise; k++ {
		p.straight = false
		if err := s.correct(p.correction.Vec, p.step.Vec, p.reached.Vec); err != nil {
			return err
		}
		if k == 0 && !(p.units.norm(p.correction.Vec) <= mostBend*p.length) {
			p.cost = math.NaN()
			return nil
		}
		p.Device.Axpby(p.step.Vec, 1, p.correction.Vec, 1, p.step.Vec)
		f, err := p.try(x)
		if err != nil || !(f < p.cost) {
			return err
		}
		gain, missing := p.cost-f, p.cost-(start-p.promise)
		p.cost = f
		p.Device.Copy(p.best, p.trial)
		if gain < leastGain*missing {
			break
		}
	}
	return nil
}

// try returns the cost after the step, or NaN, and leaves the residuals there in p.reached.
func (p *path) try(x kernels.Vec) (float64, error) {
	d := p.Device
	method.Move(d, p.trial, 1, x, 1, p.move())
	p.p.Box.Project(p.trial)
	if p.general || !numeric.Finite(d.Norm(p.trial)) {
		return p.p.TryAt(p.trial)
	}
	f, err := p.jacobian.ResidualsAt(p.reached.Vec, p.trial)
	if !numeric.Finite(f) {
		f = math.NaN()
	}
	return f, err
}
