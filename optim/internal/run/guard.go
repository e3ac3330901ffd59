package run

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/objective"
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

// guard ends a run that has diverged, or whose cost has no minimum.
type guard struct {
	p         *method.Problem
	objective objective.Objective // its work is not counted as the method's

	steps     int
	scale     float64 // the largest |f| seen at a refuge, on the first batch or an alarming one
	firstCost float64 // |f|
	firstSize float64
	size      lateNorm // ‖x‖, as the last step left it
	sum, best float64  // of the costs in this interval, and about the least mean of an earlier one
	high      int      // steps in a row

	refuge     kernels.Vec
	refugeStep int
	// statistics is the BatchNorms' running ones, and keptStatistics those of the refuge.
	statistics     []gorgon.Array
	keptStatistics []float64
}

func newGuard(p *method.Problem, o objective.Objective) (*guard, error) {
	g := &guard{p: p, objective: o}
	running := gorgon.RunningStatistics(o.Params())
	for _, name := range slices.Sorted(maps.Keys(running)) {
		a, err := gorgon.Elements(running[name])
		if err != nil {
			return nil, err
		}
		g.statistics, g.keptStatistics = append(g.statistics, a), append(g.keptStatistics, make([]float64, a.Len())...)
	}
	return g, p.Zeros(&g.refuge)
}

func (g *guard) visit(v state.Visitor) {
	v.Int("steps", &g.steps)
	v.Float("scale", &g.scale)
	v.Float("first_cost", &g.firstCost)
	v.Float("first_size", &g.firstSize)
	g.size.visit(v, "size")
	v.Float("sum", &g.sum)
	v.Float("best", &g.best)
	v.Int("high", &g.high)
	v.Vec("refuge", g.p.Device, g.refuge)
	v.Int("refuge_step", &g.refugeStep)
	v.Floats("statistics", g.keptStatistics)
}

// due reports whether judge needs the point that the step starts from.
func (g *guard) due() bool { return g.steps%refugeEvery == 0 }

// judge follows a step to x. origin returns the point that it began at, in memory that is then for the work.
func (g *guard) judge(x kernels.Vec, origin func() (kernels.Vec, error), stats *method.Stats) (err error) {
	var start kernels.Vec
	if g.due() || g.alarming(stats) {
		if start, err = origin(); err != nil {
			return err
		}
	}
	if g.steps == 0 {
		g.begin(g.from(start), stats)
	}
	size, finite := measure(g.p, x, stats.StepNorm)
	if !finite {
		stats.Outcome = method.Invalid
	}
	if g.unbounded(stats.Loss) {
		return fmt.Errorf("%w: it has fallen to %.3g, with parameters of length %.3g; check its sign", ErrUnbounded, stats.Loss, g.size.get())
	}
	if g.alarming(stats) {
		if err := g.alarm(start, stats); err != nil {
			return err
		}
	} else {
		g.high = 0
		g.record(g.from(start), stats)
	}
	if stats.Moved() {
		g.size = size
	}
	return nil
}

// source copies the point that a step starts from.
type source func(dst kernels.Vec)

func (g *guard) from(x kernels.Vec) source { return func(dst kernels.Vec) { g.p.Device.Copy(dst, x) } }

// doubts reports whether a step needs judge. Otherwise accept will do, which needs no work space.
func (g *guard) doubts(stats *method.Stats) bool {
	return !(stats.StepNorm < harmlessStep) || g.steps > 0 && (g.unbounded(stats.Loss) || g.alarming(stats))
}

func (g *guard) alarming(stats *method.Stats) bool { return stats.Loss-g.best > highCost*g.scale }

// accept precedes the step's move. Its caller then sets the size.
func (g *guard) accept(start source, stats *method.Stats) {
	if g.steps == 0 {
		g.begin(start, stats)
	}
	g.high = 0
	g.record(start, stats)
}

// begin makes a point the measure of what is usual.
func (g *guard) begin(x source, stats *method.Stats) {
	g.keep(x, stats)
	g.steps, g.high, g.sum, g.best, g.scale = 0, 0, 0, stats.Loss, math.Abs(stats.Loss)
	g.firstCost, g.firstSize = g.scale, g.p.Device.Norm(g.refuge)
	g.size = lateNorm{value: g.firstSize}
}

func (g *guard) unbounded(loss float64) bool {
	lowest := -math.MaxFloat64
	if g.p.DType == kernels.Float32 {
		lowest = -math.MaxFloat32
	}
	return loss < -deepFall*g.firstCost && (loss < lowest/1e4 || g.size.get() > farAway*max(1, g.firstSize))
}

// record takes in a step that raised no alarm.
func (g *guard) record(start source, stats *method.Stats) {
	if g.due() && g.steps > 0 {
		mean := g.sum / refugeEvery
		slack := math.Abs(g.best)
		if mean <= g.best+slack && stats.Loss <= g.best+10*slack {
			g.keep(start, stats)
		}
		// The best is slowly forgotten, since the data may have become harder for good.
		g.sum, g.best = 0, min(mean, g.best+max(slack/10, g.scale/1000))
	}
	g.steps++
	g.sum += stats.Loss
}

func (g *guard) keep(x source, stats *method.Stats) {
	x(g.refuge)
	g.refugeStep = stats.Step - 1
	g.eachStatistic(func(running, kept kernels.Vec) { g.p.Device.Copy(kept, running) })
}

func (g *guard) eachStatistic(f func(running, kept kernels.Vec)) {
	rest := g.keptStatistics
	for _, a := range g.statistics {
		f(a.Vec, kernels.Host(rest[:a.Len()]))
		rest = rest[a.Len():]
	}
}

// alarm looks into a cost that is far too high. It is not the steps' doing if the user set
// the weights, or if the batch is as bad at the refuge.
func (g *guard) alarm(x kernels.Vec, stats *method.Stats) error {
	edited, err := g.reload(x)
	if err != nil {
		return err
	}
	if edited {
		g.begin(g.from(x), stats)
		g.record(g.from(x), stats)
		return nil
	}
	safe, err := g.objective.Value(g.refuge, g.p.Batch)
	if err != nil || !numeric.Finite(safe) {
		return err
	}
	g.scale = max(g.scale, math.Abs(safe))
	rise := stats.Loss - safe
	// A run that starts at a perfect fit has no scale, so the weights must have moved too.
	if rise <= highCost*g.scale || g.distance(x) < 0.1 {
		g.high = 0
		g.record(g.from(x), stats)
		return nil
	}
	g.high++
	if g.high < highSteps && rise < hugeCost*g.scale {
		return nil
	}
	return g.retreat(fmt.Errorf("the cost rose from %.3g to %.3g", safe, stats.Loss))
}

// explain returns a step's error, or else the divergence that made the cost overflow. x is
// for the work.
func (g *guard) explain(failure error, x kernels.Vec) error {
	if !errors.Is(failure, hvp.ErrNotFinite) || g.steps == 0 {
		return failure
	}
	if edited, err := g.reload(x); err != nil || edited || g.high == 0 && g.distance(x) < 1 {
		return failure
	}
	safe, err := g.objective.Value(g.refuge, g.p.Batch)
	if err != nil || !numeric.Finite(safe) {
		return failure
	}
	now, err := g.objective.Value(x, g.p.Batch)
	switch {
	case err != nil:
		return failure
	case now < safe-deepFall*g.scale:
		return fmt.Errorf("%w: %w", ErrUnbounded, failure)
	case now <= safe+highCost*g.scale:
		return failure // only a derivative is at fault
	}
	return g.retreat(failure)
}

// reload sets x to the parameters, and reports whether they differ from what the last step left.
func (g *guard) reload(x kernels.Vec) (edited bool, err error) {
	if err := g.objective.Load(x); err != nil {
		return false, err
	}
	return !(math.Abs(g.p.Device.Norm(x)-g.size.get()) <= 1e-6*g.size.get()), nil
}

// distance returns how far x is from the refuge, as a part of the refuge's length.
func (g *guard) distance(x kernels.Vec) float64 {
	d := g.p.Device
	length, size := d.Norm(g.refuge), d.Norm(x)
	if size > 1e6*max(1, length) {
		return math.Inf(1)
	}
	return math.Sqrt(max(0, size*size-2*d.Dot(x, g.refuge)+length*length)) / max(1, length)
}

// retreat puts the parameters back, and returns the error that says so.
func (g *guard) retreat(cause error) error {
	if err := g.objective.Store(g.refuge); err != nil {
		return err
	}
	g.eachStatistic(func(running, kept kernels.Vec) { g.p.Device.Copy(running, kept) })
	return fmt.Errorf("%w: %w. The parameters are back as they were after step %d. Try larger batches, or a lower learning rate if the method has one",
		ErrDiverged, cause, g.refugeStep)
}
