package cpu

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// indexJob runs over the outer axis.
type indexJob[T kernels.Float] struct {
	kernels.Index
	list        []float64
	whole, part []T
	put         bool
}

func (k *typed[T]) runIndex(whole, part kernels.Vec, x kernels.Index, put bool) {
	job := indexJob[T]{Index: x, list: optional[float64](x.List, x.Count), whole: exactly[T](whole, x.Outer*x.Mid*x.Inner), part: exactly[T](part, x.Outer*x.Count*x.Inner), put: put}
	split(k, x.Outer, 1, x.Count*(x.Inner+8), job)
}

func (k *typed[T]) take(dst, src kernels.Vec, index kernels.Index) {
	k.runIndex(src, dst, index, false)
}
func (k *typed[T]) put(dst, src kernels.Vec, index kernels.Index) { k.runIndex(dst, src, index, true) }

// position returns the i-th position, or -1 if it is out of range.
func (j *indexJob[T]) position(i int) int {
	at := float64(j.Start + i*j.Step)
	if j.list != nil {
		at = j.list[i]
	}
	if at >= 0 && at < float64(j.Mid) {
		return int(at)
	}
	return -1
}

func (j indexJob[T]) run(k *typed[T], from, to int) {
	for i := 0; i < j.Count; {
		// Consecutive positions are moved together.
		at, run := j.position(i), 1
		for at >= 0 && i+run < j.Count && j.position(i+run) == at+run {
			run++
		}
		for outer := from; outer < to; outer++ {
			part := j.part[(outer*j.Count+i)*j.Inner:][:run*j.Inner]
			switch whole := j.whole[(outer*j.Mid+max(at, 0))*j.Inner:][:len(part)]; {
			case at < 0 && !j.put:
				splat(part, T(math.NaN()))
			case at < 0:
			case j.put:
				k.Ops[kernels.Add](whole, whole, part)
			default:
				copy(part, whole)
			}
		}
		i += run
	}
}
