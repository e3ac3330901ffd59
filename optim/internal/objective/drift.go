package objective

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// An input is watched by the means of some of its columns, over its first rows.
	mostColumns, mostRows = 16, 128
	// It has drifted when they are so many of their longest steps from their origin.
	stepsAway = 2.5
	// With fewer moves than this, that could be chance.
	leastMoves = 12
	// The origin is renewed at this interval, or one long step would hide all later ones.
	interval = 256
)

// drift notices that a cost's inputs come from something else that is being trained,
// as with each half of a GAN. Batches of fixed data jump about one centre, so however many
// there are, they get hardly further from the first than one jump. Another model's weights
// and outputs creep, and their steps add up.
type drift struct {
	inputs []driftingInput
	steps  int
}

type driftingInput struct {
	leaf              *gorgon.Leaf
	width             int
	origin, last, now []float64
	longest, moves    float64
}

// newDrift watches some leaves. It leaves out indices, and single numbers, which are more likely to
// be coefficients on a schedule.
func newDrift(leaves []*gorgon.Leaf) *drift {
	w := &drift{}
	for _, leaf := range leaves {
		if leaf.Node.Dtype() != gorgon.TensorType(leaf.DType) || leaf.Size() == 1 {
			continue
		}
		width := leaf.Size() / leaf.Shape[0]
		means := func() []float64 { return make([]float64, min(width, mostColumns)) }
		w.inputs = append(w.inputs, driftingInput{leaf: leaf, width: width, origin: means(), last: means(), now: means()})
	}
	return w
}

// Reset forgets what has been seen.
func (w *drift) Reset() { w.steps = 0 }

// Visit saves or restores what has been seen.
func (w *drift) Visit(v state.Visitor) {
	var seen []float64
	for _, in := range w.inputs {
		seen = slices.Concat(seen, []float64{in.longest, in.moves}, in.origin, in.last)
	}
	length := len(seen)
	v.Int("steps", &w.steps)
	v.List("seen", &seen)
	if len(seen) != length {
		w.steps = 0 // the graph has other inputs now
		return
	}
	for i := range w.inputs {
		in := &w.inputs[i]
		in.longest, in.moves, seen = seen[0], seen[1], seen[2:]
		seen = seen[copy(in.origin, seen):]
		seen = seen[copy(in.last, seen):]
	}
}

// Look reads the inputs, and reports whether one has drifted. Call it once a step.
func (w *drift) Look() (drifted bool) {
	for i := range w.inputs {
		in := &w.inputs[i]
		in.read()
		if w.steps%interval == 0 {
			copy(in.origin, in.now)
			in.longest, in.moves = 0, 0
		} else if step := floats.Distance(in.now, in.last, 2); step > 0 {
			in.longest, in.moves = max(in.longest, step), in.moves+1
			drifted = drifted || in.moves >= leastMoves && floats.Distance(in.now, in.origin, 2) > stepsAway*in.longest
		}
		copy(in.last, in.now)
	}
	w.steps++
	return drifted
}

// read sets in.now. It stays 0 for a sparse value, and for one on a GPU, which is not worth
// a wait.
func (in *driftingInput) read() {
	clear(in.now)
	if gorgon.IsSparse(in.leaf.Node.Value()) {
		return
	}
	values, err := in.leaf.Current()
	switch {
	case err != nil || !values.OnHost():
	case values.DType() == kernels.Float32:
		addColumns(in.now, numeric.Elements[float32](values.Vec), in.width)
	default:
		addColumns(in.now, numeric.Elements[float64](values.Vec), in.width)
	}
}

// addColumns sums evenly spaced columns of a matrix. Its rows are always as many, so sums
// serve for means.
func addColumns[T kernels.Float](sums []float64, matrix []T, width int) {
	stride := width / len(sums)
	for row := range slices.Chunk(matrix[:min(len(matrix), mostRows*width)], width) {
		for j := range sums {
			sums[j] += float64(row[j*stride])
		}
	}
}
