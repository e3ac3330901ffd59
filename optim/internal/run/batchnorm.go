package run

import (
	"cmp"
	"slices"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// sighting is what the BatchNorms saw in one evaluation, which is known by its cost.
type sighting struct {
	cost    float64
	moments []float64 // empty if there was no such evaluation
}

// batchNorms moves the running statistics once a step, towards the moments at the step's start. It finds
// those among the evaluations that the method makes anyway. That point's is the step's first, or else the
// method has reused a cost: that of the last step's last trial, or of its start.
type batchNorms struct {
	run                        *Run
	first, last, trial, chosen sighting
	// average is the running statistics as the last step left them, if it left an average of its points.
	// gorgonia resets them whenever an op returns to training mode. At the op's own momentum they would soon
	// recover, but those of an average are gathered over a good part of the run.
	average gorgon.Snapshot
}

func (b *batchNorms) visit(v state.Visitor) {
	const name = "batchnorm_averages"
	if v.Loading() && !v.Lacks(name) || len(b.average.Values) > 0 {
		v.List(name, &b.average.Values)
	}
}

func (b *batchNorms) begin() {
	b.first, b.last, b.trial = sighting{}, sighting{}, b.last
	if !b.run.p.Past.Unchanged {
		b.trial, b.chosen = sighting{}, sighting{}
	}
}

func (b *batchNorms) see(cost float64) {
	b.last = sighting{cost, slices.Clone(b.run.Objective.Moments())}
	if len(b.first.moments) == 0 {
		b.first = b.last
	}
}

// choose takes the moments that go with a step's loss. Failing those, it evaluates the step's start. It
// also undoes any reset since the last step, unless this one has begun a new average.
func (b *batchNorms) choose(stats *method.Stats) error {
	if !b.run.p.Normalizes() {
		return nil
	}
	if stats.Share > 0 && stats.Share < 1 {
		b.average.RestoreReset()
	}
	for _, seen := range []sighting{b.first, b.trial, b.chosen} {
		if len(seen.moments) > 0 && seen.cost == stats.Loss {
			b.chosen = seen
			return nil
		}
	}
	cost, err := b.run.storedCost(b.run.p.Batch)
	b.chosen = sighting{cost, slices.Clone(b.run.Objective.Moments())}
	return err
}

// track follows a step that went well. Statistics that ran ahead of averaged weights would not suit them.
func (b *batchNorms) track(stats *method.Stats) error {
	if !b.run.p.Normalizes() {
		return nil
	}
	err := b.run.Objective.Track(b.chosen.moments, cmp.Or(stats.Share, 1))
	b.average.Values = b.average.Values[:0]
	if stats.Share > 0 {
		b.average.Take()
	}
	return err
}
