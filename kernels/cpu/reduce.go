package cpu

import (
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

const (
	// foldWidth is the length at which adding two runs amortises the call.
	foldWidth = 512
	// shortRow is the length up to which a call for each row's sum does not.
	shortRow = 64
)

func (k *typed[T]) reduce(op kernels.Op, dst, src kernels.Vec, outer, mid, inner int) {
	if op != kernels.Add && op != kernels.Max || mid < 1 || dst.Len() != outer*inner {
		panic(fmt.Sprintf("cpu: reduction %d of %d×%d×%d into %d elements", op, outer, mid, inner, dst.Len()))
	}
	job := reduceJob[T]{op: op, dst: dst, src: exactly[T](src, outer*mid*inner), mid: mid, inner: inner}
	switch parts := min(maxParts/4, mid/64, len(job.src)/(grain/2)) &^ 1; {
	case dst.Len() == 0:
	case op == kernels.Add && dst.Len() == 1:
		write(dst, 0, []float64{k.total(job.src, nil)})
	case op == kernels.Add && outer == 1 && parts > 1:
		sumParts(k, numeric.Elements[T](dst), 1, 0, cut{mid, 1, parts}, job)
	default:
		split(k, outer, 1, mid*inner+16, job)
	}
}

// reduceJob runs over the outer axis, or sums over the middle one.
type reduceJob[T kernels.Float] struct {
	op         kernels.Op
	dst        kernels.Vec
	src        []T
	mid, inner int
}

func (j reduceJob[T]) run(k *typed[T], from, to int) {
	src := j.src[from*j.mid*j.inner:]
	switch {
	case j.inner > 1:
		for i := range to - from {
			k.fold(j.op, numeric.Elements[T](j.dst)[(from+i)*j.inner:][:j.inner], src[i*j.mid*j.inner:][:j.mid*j.inner])
		}
	case holds[T](j.dst) && j.mid >= simd.NarrowestRow && j.op == kernels.Max:
		k.MaxRows(numeric.Elements[T](j.dst)[from:to], src, j.mid)
	case holds[T](j.dst) && j.mid >= simd.NarrowestRow && j.mid <= shortRow:
		k.SumRows(numeric.Elements[T](j.dst)[from:to], src, j.mid)
	case j.dst.DType() == kernels.Float32:
		reduceRows(k, j, numeric.Elements[float32](j.dst)[from:to], src)
	default:
		reduceRows(k, j, numeric.Elements[float64](j.dst)[from:to], src)
	}
}

func reduceRows[T, D kernels.Float](k *typed[T], j reduceJob[T], dst []D, src []T) {
	for i := range dst {
		if row := src[i*j.mid:][:j.mid]; j.op == kernels.Add {
			dst[i] = D(k.Sum(row))
		} else {
			dst[i] = D(slices.Max(row))
		}
	}
}

func (j reduceJob[T]) sum(k *typed[T], sums []T, from, to int) {
	k.fold(j.op, sums, j.src[from*j.inner:to*j.inner])
}

// fold combines the consecutive runs of len(dst) elements that make up src.
// Short runs are first combined several at a time.
func (k *typed[T]) fold(op kernels.Op, dst, src []T) {
	combine := func(dst, src []T) {
		for src = src[copy(dst, src):]; len(src) > 0; {
			n := min(len(dst), len(src))
			k.Ops[op](dst[:n], dst, src)
			src = src[n:]
		}
	}
	if 2*len(dst) <= foldWidth && len(src) >= 4*foldWidth {
		wide := k.scratch.borrow(foldWidth - foldWidth%len(dst))
		defer k.scratch.giveBack(wide)
		combine(wide, src)
		src = wide
	}
	combine(dst, src)
}

type thresholdJob[T kernels.Float] struct {
	dst   kernels.Vec
	src   []T
	width int
}

func (k *typed[T]) threshold(dst, src kernels.Vec) {
	width := src.Len() / dst.Len()
	split(k, dst.Len(), 1, 8*width, thresholdJob[T]{dst, exactly[T](src, dst.Len()*width), width})
}

// run uses Michelot's iteration: solve as if the elements above τ were all that
// count, until that set stops shrinking.
func (j thresholdJob[T]) run(_ *typed[T], from, to int) {
	for i := from; i < to; i++ {
		tau := math.Inf(-1)
		for last := j.width + 1; ; {
			sum, count := 0.0, 0
			for _, v := range j.src[i*j.width:][:j.width] {
				if float64(v) > tau {
					sum, count = sum+float64(v), count+1
				}
			}
			if count == 0 || count >= last {
				break
			}
			tau, last = (sum-1)/float64(count), count
		}
		write(j.dst, i, []float64{tau})
	}
}
