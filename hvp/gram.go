package hvp

import (
	"fmt"
	"iter"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/factored"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// This file has the methods of a Jacobian that need all of its elements.

// Expense returns what it takes to find J's elements for a chunk of rows: passes through the graph,
// and bytes to keep their results. A network takes one pass for each of its outputs. Parameters
// that it does not simply multiply by, or repeat for each row, take one pass for each element.
func (j *Jacobian) Expense() (passes int, bytes int64) {
	if j.parts == nil {
		return 0, 0
	}
	first := j.parts[0]
	if !slices.Contains(first.byColumns, false) {
		return first.columns, 8 * int64(first.elements())
	}
	return len(first.segments) + first.columns, 8 * int64(first.elements())
}

// Gram sets the upper triangle of dst to that of JᵀJ.
func (j *Jacobian) Gram(dst kernels.Vec) (err error) {
	defer wrap(&err)
	n := j.p.space.N
	if err := j.check([]kernels.Vec{dst}, n*n); err != nil {
		return err
	}
	keep := 0.0
	for block, err := range j.blocks() {
		if err != nil {
			return err
		}
		capability.SymmetricOn(j.p.space.Device).Gram(dst, block, keep)
		keep = 1
	}
	return j.p.space.Device.Err()
}

// Blocks yields Jᵀ from left to right, a few hundred residuals at a time. Each block is dense and
// lasts until the next.
func (j *Jacobian) Blocks() iter.Seq2[kernels.Matrix, error] {
	return func(yield func(kernels.Matrix, error) bool) {
		for block, err := range j.blocks() {
			wrap(&err)
			if !yield(block, err) {
				return
			}
		}
	}
}

// blocks holds the factors of only one part at a time.
func (j *Jacobian) blocks() iter.Seq2[kernels.Matrix, error] {
	return func(yield func(kernels.Matrix, error) bool) {
		if err := j.check(nil); err != nil {
			yield(kernels.Matrix{}, err)
			return
		}
		for i, t := range j.parts {
			err := j.factor(j.parts[i : i+1])
			for from := 0; from < t.residuals; {
				var block kernels.Matrix
				if err == nil {
					block, err = j.matrix.Residuals(from)
				}
				if !yield(block, err) || err != nil {
					return
				}
				from += block.Cols
			}
		}
	}
}

// Runs returns the lengths of the runs that the residuals lie in. Those of one run are the rows of
// one output in one term of the cost.
func (j *Jacobian) Runs() (lengths []int) {
	for _, t := range j.parts {
		for _, s := range t.segments {
			lengths = append(lengths, s.Rows)
		}
	}
	return lengths
}

// RowGram sets the upper triangle of dst to that of J·W·Jᵀ. W is diagonal, with the given weights,
// which are not negative. It is fastest when each array of parameters has a single weight.
//
// Unless residuals is nil, J has only those rows. They are listed in increasing order.
func (j *Jacobian) RowGram(dst, weights kernels.Vec, residuals []int) (err error) {
	defer wrap(&err)
	side := j.length
	if residuals != nil {
		side = len(residuals)
	}
	if err := j.check([]kernels.Vec{dst, weights}, side*side, j.p.space.N); err != nil {
		return err
	}
	if residuals == nil {
		if err := j.factor(j.parts); err != nil {
			return err
		}
		return j.matrix.RowGram(dst, weights)
	}
	if side == 0 || !slices.IsSorted(residuals) || residuals[0] < 0 || residuals[side-1] >= j.length {
		return fmt.Errorf("the residuals must be listed in increasing order, from 0 to %d", j.length-1)
	}
	j.sample.Clear()
	for i, t := range j.parts {
		if err := j.factor(j.parts[i : i+1]); err != nil {
			return err
		}
		if err := j.sample.Add(&j.matrix, t.first, residuals); err != nil {
			return err
		}
	}
	return j.sample.RowGram(dst, weights)
}

// factor makes j.matrix the Jacobian of some parts.
func (j *Jacobian) factor(parts []part) error {
	all := len(parts) == len(j.parts)
	if all && j.factored {
		return nil
	}
	size := 0
	for _, t := range parts {
		size += t.elements()
	}
	j.factored = false
	if j.factors.Len() < size {
		if err := j.reserve(&j.factors, size); err != nil {
			return err
		}
	}
	var segments []factored.Segment
	rest := j.factors
	for _, t := range parts {
		memory := rest.Slice(0, t.elements())
		if _, err := j.run(factorsTask, t, j.x, memory); err != nil {
			return err
		}
		if err := j.fillColumns(t, memory.Slice(t.size, memory.Len())); err != nil {
			return err
		}
		segments, rest = append(segments, t.view(memory, j.matrix.Sizes)...), rest.Slice(memory.Len(), rest.Len())
	}
	j.matrix.Segments, j.factored = segments, all
	return nil
}

// fillColumns finds the columns that have no factors, each as a product with a unit vector.
func (j *Jacobian) fillColumns(t part, dst kernels.Vec) error {
	d, unit := j.p.space.Device, j.work.Slice(0, j.p.space.N)
	d.Fill(unit, 0)
	for i, leaf := range j.p.engine.params {
		for k := 0; t.byColumns[i] && k < leaf.Size(); k++ {
			element := j.p.part(unit, leaf).Slice(k, k+1)
			d.Fill(element, 1)
			if err := j.apply(timesTask, t, dst.Slice(0, t.residuals), unit); err != nil {
				return err
			}
			d.Fill(element, 0)
			dst = dst.Slice(t.residuals, dst.Len())
		}
	}
	return nil
}
