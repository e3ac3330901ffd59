package method

import (
	"cmp"
	"context"
	"errors"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// HarmlessStep is too short to take a finite number out of float32's range, since it is under half
// of the gap between the largest two.
const HarmlessStep = 1e30

// Driver is the side of a [Problem] that a method does not see. It begins and ends each step.
type Driver struct {
	*Problem
	// Volatile is set if the objective can change in ways that its digest does not show.
	Volatile bool
}

// NewDriver starts a run. Closing it does not close the objective.
func NewDriver(ctx context.Context, o Objective, c *Settings) *Driver {
	p := &Problem{Arena: Arena{Space: o.Space()}, objective: o, Curvature: c.Curvature, Context: ctx}
	p.History = History{Regime: NewRegime(), objective: o, space: p.Space}
	p.Random = Random{space: p.Space, stream: kernels.Stream{Seed: c.Seed}}
	if p.shared, _ = o.(Distributed); p.Distributed() {
		p.Context = context.Background() // ranks stop only between steps, where they can agree
	}
	return &Driver{Problem: p}
}

// Visit saves or restores the history, under the names that earlier formats gave its parts.
func (d *Driver) Visit(v state.Visitor) {
	if !v.Predates(2) {
		d.Size()
		v.In("guard").Float("size", &d.size)
	}
	if v = v.In("memory"); !v.Predates(3) {
		v.Bool("known", &d.known)
		v.Bits("digest", &d.digest)
		v.Float("cost", &d.Regime.Expected)
		v.Bool("converged", &d.converged)
		d.restored = d.restored || v.Loading()
	}
}

// Forget is for an objective that has another cost, at which nothing of the last step still holds.
func (d *Driver) Forget() { d.known = false }

// Discard keeps the next step from reusing anything of the present one.
func (d *Driver) Discard() { d.remember = false }

// Begin starts the step after last, on the given rows. It returns that step's first random
// stream, for the objective's own noise.
func (d *Driver) Begin(last Stats, rows []int) kernels.Stream {
	d.Batch, d.failure, d.work = rows, nil, work{propagations: last.Propagations}
	d.Past, d.taken, d.remember = Past{Cost: d.Regime.Expected}, false, false
	d.stream.Step = uint64(last.Step + 1)
	return d.stream
}

// Compare finds out whether anything has changed, once Past has the step's start. x is where the last step ended, and
// becomes that start unless it is to be kept. A step that fails after this leaves nothing to reuse.
func (d *Driver) Compare(x kernels.Vec, keep bool) error {
	same, restored := d.known, d.restored
	d.known, d.restored = false, false
	if before := d.digest; same {
		same = d.takeDigest() && d.digest == before
	}
	if keep = keep && !same; same && !restored { // a checkpoint has no copy of that point
		for i, b := range d.Past.Start {
			left := d.Past.Start.Of(x, i)
			d.Device.Axpby(left, 1, b.Values, -1, left)
		}
		same = d.Device.Norm(x) == 0
	}
	if !keep {
		d.Rewind(x)
	}
	if !same {
		return nil
	}
	if restored || d.Volatile {
		// A checkpoint may also have been loaded into another graph.
		cost, err := d.objective.Value(x, d.Batch)
		if err != nil || !numeric.Finite(cost) || d.Volatile && cost != d.Past.Cost || d.Changed(cost, d.Past.Cost) {
			return err
		}
	}
	d.Past.Unchanged, d.Past.Converged, d.Past.Restored = true, d.converged, restored
	return nil
}

// takeDigest reports whether the step's inputs have one.
func (d *Driver) takeDigest() bool {
	if !d.taken {
		d.digest, d.taken = d.objective.Digest(d.Batch)
	}
	return d.taken
}

// MoveTo takes in the point that a step of the given length has led to, unless it is not finite.
func (d *Driver) MoveTo(x kernels.Vec, step float64) (finite bool) {
	if d.runsAhead() && step > 0 && step < HarmlessStep {
		d.SetSizeLater(d.NormLater(x))
		return true
	}
	size := d.Device.Norm(x)
	if finite = numeric.Finite(size); finite {
		d.SetSize(size)
	}
	return finite
}

// SetSize is MoveTo for a point whose norm is known.
func (d *Driver) SetSize(norm float64) { d.size, d.later = norm, nil }

// SetSizeLater is SetSize for a norm that would have to be waited for.
func (d *Driver) SetSizeLater(norm func() float64) { d.later = norm }

// End records a step that went well.
func (d *Driver) End(stats *Stats) {
	d.Tally(stats)
	d.Regime.Expected, d.converged = stats.NewLoss, stats.Outcome == Converged
	d.known = (d.converged || d.remember) && numeric.Finite(stats.NewLoss) && d.takeDigest()
}

// Tally fills in the work that has been counted.
func (d *Driver) Tally(stats *Stats) {
	stats.Products, stats.Propagations, stats.Values = d.products, d.propagations, d.values
}

// Err returns a failure of the device, or one of this step that has not been returned.
func (d *Driver) Err() error { return cmp.Or(d.Device.Err(), d.failure) }

// Blame replaces a report of a NaN with its cause.
func (d *Driver) Blame(x kernels.Vec, err error) error {
	if failure := d.Device.Err(); failure != nil {
		return failure
	}
	if errors.Is(err, subspace.ErrNotFinite) {
		return d.explain(x, d.productRows)
	}
	return err
}
