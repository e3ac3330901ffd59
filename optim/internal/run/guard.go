package run

import (
	"errors"
	"fmt"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// The errors with which the guard ends a run. Package optim documents them.
var (
	ErrDiverged  = errors.New("the run diverged")
	ErrUnbounded = errors.New("the cost is unbounded below")
)

const (
	// refugeEvery is the interval at which a good point is put aside.
	refugeEvery = 32
	// A run has diverged when its cost has been highCost times the usual for highSteps steps,
	// or is hugeCost times. Runs do recover from less.
	highCost, highSteps, hugeCost = 1e6, 20, 1e24
	// A cost is unbounded if it has fallen to deepFall times the first, at a point farAway
	// times as long as the first, or near the end of its type's range.
	deepFall, farAway = 1e12, 1e16
)

// guard ends a run that has diverged, or whose cost has no minimum. It judges a step by the cost at its start,
// before the parameters have changed.
type guard struct {
	run *Run

	steps     int
	scale     float64 // the largest |f| seen at a refuge, on the first batch or an alarming one
	firstCost float64 // |f|
	firstSize float64
	sum, best float64 // of the costs in this interval, and about the least mean of an earlier one
	high      int     // steps in a row

	refuge     kernels.Vec
	refugeStep int
	statistics gorgon.Snapshot // at the refuge
}

func newGuard(r *Run) guard {
	g := guard{run: r, statistics: gorgon.Snapshot{Norms: gorgon.ScaledBy(r.Objective.Params())}}
	g.statistics.Take()
	return g
}

func (g *guard) visit(v state.Visitor) {
	v.Int("steps", &g.steps)
	v.Float("scale", &g.scale)
	v.Float("first_cost", &g.firstCost)
	v.Float("first_size", &g.firstSize)
	v.Float("sum", &g.sum)
	v.Float("best", &g.best)
	v.Int("high", &g.high)
	v.Vec("refuge", g.run.p.Device, g.refuge)
	v.Int("refuge_step", &g.refugeStep)
	v.Floats("statistics", g.statistics.Values)
}

// judge returns the error that ends the run, or nil.
func (g *guard) judge(stats *method.Stats) error {
	switch {
	case g.unbounded(stats.Loss):
		return fmt.Errorf("%w: it has fallen to %.3g, with parameters of length %.3g; check its sign", ErrUnbounded, stats.Loss, g.run.p.Size())
	case g.alarming(stats.Loss):
		return g.alarm(stats)
	}
	return g.record(stats)
}

func (g *guard) alarming(loss float64) bool { return g.steps > 0 && loss-g.best > highCost*g.scale }

func (g *guard) unbounded(loss float64) bool {
	p, lowest := g.run.p, -math.MaxFloat64
	if p.DType == kernels.Float32 {
		lowest = -math.MaxFloat32
	}
	return g.steps > 0 && loss < -deepFall*g.firstCost && (loss < lowest/1e4 || p.Size() > farAway*max(1, g.firstSize))
}

// record takes in a step whose cost is no cause for alarm. The first is the measure of what is usual.
func (g *guard) record(stats *method.Stats) (err error) {
	switch mean, slack := g.sum/refugeEvery, math.Abs(g.best); {
	case g.steps == 0:
		err = g.keep(stats)
		g.sum, g.best, g.scale = 0, stats.Loss, math.Abs(stats.Loss)
		g.firstCost, g.firstSize = g.scale, g.run.p.Device.Norm(g.refuge)
	case g.steps%refugeEvery == 0:
		if mean <= g.best+slack && stats.Loss <= g.best+10*slack {
			err = g.keep(stats)
		}
		// The best is slowly forgotten, since the data may have become harder for good.
		g.sum, g.best = 0, min(mean, g.best+max(slack/10, g.scale/1000))
	}
	g.steps, g.sum, g.high = g.steps+1, g.sum+stats.Loss, 0
	return err
}

// keep makes the step's start the refuge.
func (g *guard) keep(stats *method.Stats) error {
	g.refugeStep = stats.Step - 1
	g.statistics.Take()
	if !g.run.hasStart {
		return g.run.Objective.Load(g.refuge)
	}
	g.run.p.Device.Copy(g.refuge, g.run.work)
	return nil
}

// alarm looks into a cost that is far too high. It is not the steps' doing if the user set
// the weights, or if the batch is as bad at the refuge.
func (g *guard) alarm(stats *method.Stats) error {
	r := g.run
	if err := r.loadStored(); err != nil {
		return err
	}
	if r.p.Edited(r.work) {
		g.steps = 0
		return g.record(stats)
	}
	safe, err := r.Objective.Value(g.refuge, r.p.Batch)
	if err != nil || !numeric.Finite(safe) {
		return err
	}
	g.scale = max(g.scale, math.Abs(safe))
	rise := stats.Loss - safe
	// A run that starts at a perfect fit has no scale, so the weights must have moved too.
	if rise <= highCost*g.scale || g.distance(r.work) < 0.1 {
		return g.record(stats)
	}
	g.high++
	if g.high < highSteps && rise < hugeCost*g.scale {
		return nil
	}
	return g.retreat(fmt.Errorf("the cost rose from %.3g to %.3g", safe, stats.Loss))
}

// explain returns a step's error, or else the divergence that made the cost overflow.
func (g *guard) explain(failure error) error {
	r := g.run
	if !errors.Is(failure, hvp.ErrNotFinite) || g.steps == 0 {
		return failure
	}
	now, err := r.storedCost(r.p.Batch)
	if err != nil || r.p.Edited(r.work) || g.high == 0 && g.distance(r.work) < 1 {
		return failure
	}
	switch safe, err := r.Objective.Value(g.refuge, r.p.Batch); {
	case err != nil || !numeric.Finite(safe):
		return failure
	case now < safe-deepFall*g.scale:
		return fmt.Errorf("%w: %w", ErrUnbounded, failure)
	case now <= safe+highCost*g.scale:
		return failure // only a derivative is at fault
	}
	return g.retreat(failure)
}

// distance returns how far x is from the refuge, as a part of the refuge's length.
func (g *guard) distance(x kernels.Vec) float64 {
	d := g.run.p.Device
	length, size := d.Norm(g.refuge), d.Norm(x)
	if size > 1e6*max(1, length) {
		return math.Inf(1)
	}
	return math.Sqrt(max(0, size*size-2*d.Dot(x, g.refuge)+length*length)) / max(1, length)
}

// retreat puts the parameters back, and returns the error that says so.
func (g *guard) retreat(cause error) error {
	if err := g.run.Objective.Store(g.refuge); err != nil {
		return err
	}
	g.statistics.Restore()
	return fmt.Errorf("%w: %w. The parameters are back as they were after step %d. Try larger batches, or a lower learning rate if the method has one",
		ErrDiverged, cause, g.refugeStep)
}
