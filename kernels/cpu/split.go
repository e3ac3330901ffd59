package cpu

import (
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/parallel"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

const (
	// grain is the least work, in elements read or written, that repays
	// handing a task to another thread.
	grain = 16 << 10
	// maxParts bounds the partial results of a reduction. How a reduction is
	// cut depends only on its size, so threads do not change its rounding.
	maxParts = 64
)

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// cut divides n items into parts whose starts are multiples of unit.
type cut struct{ n, unit, parts int }

func (c cut) part(i int) (from, to int) {
	units := ceilDiv(c.n, c.unit)
	return min(c.n, i*units/c.parts*c.unit), min(c.n, (i+1)*units/c.parts*c.unit)
}

// rangeJob works on any run of its items, independently of the others. k is its thread's kernels.
type rangeJob[T kernels.Float] interface {
	run(k *typed[T], from, to int)
}

type splitJob[T kernels.Float, J rangeJob[T]] struct {
	cut
	k     *typed[T]
	job   J
	exact bool // denormal results are kept
}

func (s splitJob[T, J]) Run(thread, i int) {
	if !s.exact {
		defer simd.Flush().Restore()
	}
	if from, to := s.part(i); from < to {
		s.job.run(s.k.threads[thread], from, to)
	}
}

// split runs a job over n items, which each cost about the given number of
// elements, on as many threads as pay.
func split[T kernels.Float, J rangeJob[T]](k *typed[T], n, unit, cost int, job J) {
	if k.inTask && n > 0 {
		job.run(k, 0, n)
		return
	}
	c := k.shares(n, unit, cost)
	parallel.For(k.team, c.parts, splitJob[T, J]{cut: c, k: k, job: job})
}

func (k *typed[T]) shares(n, unit, cost int) cut {
	return cut{n, unit, max(1, min(k.team.Size(), ceilDiv(n, unit), n*cost/grain))}
}

// sumJob sets sums to the total over a run of its items.
type sumJob[T kernels.Float] interface {
	sum(k *typed[T], sums []T, from, to int)
}

type partsJob[T kernels.Float, J sumJob[T]] struct {
	cut
	k             *typed[T]
	job           J
	all           []T
	width, stride int
}

func (p partsJob[T, J]) Run(thread, i int) {
	defer simd.Flush().Restore()
	from, to := p.part(i)
	p.job.sum(p.k.threads[thread], p.all[i*p.stride:][:p.width], from, to)
}

// sumParts sets dst to alpha·Σ parts + beta·dst, computing the parts in parallel
// and adding them in order. No part may be empty.
func sumParts[T kernels.Float, J sumJob[T]](k *typed[T], dst []T, alpha, beta T, c cut, job J) {
	stride := ceilDiv(len(dst), cacheLine) * cacheLine
	all := k.scratch.borrow(c.parts * stride)
	defer k.scratch.giveBack(all)
	parallel.For(k.team, c.parts, partsJob[T, J]{cut: c, k: k, job: job, all: all, width: len(dst), stride: stride})
	defer simd.Flush().Restore()
	for i := 1; i < c.parts; i++ {
		k.Ops[kernels.Add](all[:len(dst)], all, all[i*stride:])
	}
	k.update(dst, alpha, all, beta)
}

// update sets dst to alpha·x + beta·dst, without reading dst if beta is 0.
func (k *typed[T]) update(dst []T, alpha T, x []T, beta T) {
	switch {
	case beta != 0:
		k.Axpby(dst, x, dst, alpha, beta)
	case alpha == 1:
		copy(dst, x)
	default:
		// alpha·x + 0·x would turn an infinity into NaN; halving is exact.
		k.Axpby(dst, x, x, alpha/2, alpha/2)
	}
}
