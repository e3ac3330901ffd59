package objective

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/numeric"
)

const (
	// forwardStep is the usual step of a forward difference, as a part of its variable. That of a central one is longer by
	// centralFactor, and leaves about the relative error centralError.
	forwardStep, centralFactor, centralError = 0x1p-26, 256, 1e-9
	// A change in the residuals is mostly rounding error if it is under the part faint of their terms. If it is over the
	// part large of themselves, the step may be too long for them to be linear.
	faint, large = 1e-11, 1e-4
	// A step that fails either test changes by the factor retryFactor, up to mostRetries times.
	retryFactor, mostRetries = 1024, 4
)

// columnDifferences is the Jacobian of a model that has none, from one run for each variable. A variable's
// size is no guide to its step when it is near 0, or has a large offset, so the steps are tested.
type columnDifferences struct {
	run    func(x []float64) []float64
	domain Domain
	// steps are those of the last Jacobian. A variable's is at least shortest, and at most longest, once a test has set those.
	steps, shortest, longest []float64
}

// column returns the differences over a step of about h. It steps backwards where a bound, or the edge of the
// model's domain, is in the way.
func (d *columnDifferences) column(x, r []float64, i int, h float64) []float64 {
	lower, upper := d.domain.bounds(i)
	ends := []float64{min(x[i]+h, upper), max(x[i]-h, lower)}
	if ends[0] < x[i]+h && x[i]-ends[1] > ends[0]-x[i] {
		slices.Reverse(ends)
	}
	column, moved := make([]float64, len(r)), slices.Clone(x)
	for _, moved[i] = range ends {
		if moved[i] != x[i] {
			floats.Scale(1/(moved[i]-x[i]), floats.SubTo(column, d.run(moved), r))
			if numeric.Finite(floats.Norm(column, 2)) {
				break
			}
		}
	}
	return column
}

// forward sets j at x, where the residuals are r.
func (d *columnDifferences) forward(j *mat.Dense, x, r []float64) {
	first := d.steps == nil
	if first {
		d.steps, d.shortest, d.longest = make([]float64, len(x)), make([]float64, len(x)), slices.Repeat([]float64{math.Inf(1)}, len(x))
	}
	columns, size := make([][]float64, len(x)), floats.Norm(r, 2)
	terms := size
	for i := range x {
		d.steps[i] = min(cmp.Or(max(forwardStep*math.Abs(x[i]), d.shortest[i]), forwardStep), d.longest[i])
		if columns[i] = d.column(x, r, i, d.steps[i]); first && floats.Norm(columns[i], 2)*d.steps[i] > large*size {
			columns[i] = d.shorten(columns[i], x, r, i)
		}
		if math.IsInf(d.longest[i], 1) { // the variable has no offset, so its term is about this large
			terms = max(terms, floats.Norm(columns[i], 2)*math.Abs(x[i]))
		}
	}
	for i := range x {
		j.SetCol(i, d.lengthen(columns[i], x, r, i, terms))
	}
}

// shorten cuts a variable's step until half of it gives the same column.
func (d *columnDifferences) shorten(column, x, r []float64, i int) []float64 {
	for range mostRetries {
		h := d.steps[i]
		if floats.Distance(column, d.column(x, r, i, h/2), 2) <= 1e-5*floats.Norm(column, 2) || h/retryFactor < 0x1p-52*math.Abs(x[i]) {
			break
		}
		d.steps[i], d.longest[i] = h/retryFactor, h/retryFactor
		column = d.column(x, r, i, d.steps[i])
	}
	return column
}

// lengthen raises a variable's step until its effect shows beside the residuals' terms.
func (d *columnDifferences) lengthen(column, x, r []float64, i int, terms float64) []float64 {
	h := d.steps[i]
	for try := 0; try < mostRetries && floats.Norm(column, 2)*h < faint*terms && h*retryFactor <= d.longest[i]; try++ {
		h *= retryFactor
		longer := d.column(x, r, i, h)
		change := floats.Norm(longer, 2) * h
		if !(change <= large*terms) { // the variable is on a plateau, and this step has left it
			break
		}
		if column = longer; change >= faint*terms {
			// Only a step that is near the usual one for a variable at 0 is worth keeping.
			d.steps[i], d.shortest[i] = h, min(h, max(forwardStep, d.shortest[i]))
		}
	}
	return column
}

// refine replaces the columns that forward has just set with ones whose error is of second order.
func (d *columnDifferences) refine(j *mat.Dense, x, r []float64) {
	for i, h := range d.steps {
		lower, upper := d.domain.bounds(i)
		h = min(h*centralFactor, (upper-lower)/4)
		a, b := x[i]+h, x[i]-h
		switch {
		case a > upper:
			a = b - h
		case b < lower:
			b = a + h
		}
		// This is the slope at x of the parabola through the three points.
		moved, column := slices.Clone(x), make([]float64, len(r))
		for _, pair := range [][2]float64{{a, b}, {b, a}} {
			moved[i] = pair[0]
			floats.AddScaled(column, (pair[1]-x[i])/(pair[0]-x[i])/(pair[1]-pair[0]), floats.SubTo(make([]float64, len(r)), d.run(moved), r))
		}
		if numeric.Finite(floats.Norm(column, 2)) {
			j.SetCol(i, column)
		}
	}
}
