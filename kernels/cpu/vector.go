package cpu

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/parallel"
)

type copyJob[T kernels.Float] struct {
	dst []T
	src kernels.Vec
}

func (j copyJob[T]) run(_ *typed[T], from, to int) { read(j.dst[from:to], j.src, from, 1) }

func (k *typed[T]) copy(dst, src kernels.Vec) {
	c := k.shares(dst.Len(), cacheLine, 1)
	parallel.For(k.team, c.parts, splitJob[T, copyJob[T]]{cut: c, k: k, job: copyJob[T]{exactly[T](dst, src.Len()), src}, exact: true})
}

type gatherJob[T kernels.Float] struct {
	dst, src []T
	width    int
	rows     []int
}

func (j gatherJob[T]) run(_ *typed[T], from, to int) {
	for i := from; i < to; i++ {
		copy(j.dst[i*j.width:], j.src[j.rows[i]*j.width:(j.rows[i]+1)*j.width])
	}
}

func (k *typed[T]) gather(dst, src kernels.Vec, width int, rows []int) {
	split(k, len(rows), 1, width, gatherJob[T]{dst: exactly[T](dst, width*len(rows)), src: numeric.Elements[T](src), width: width, rows: rows})
}

type fillJob[T kernels.Float] struct {
	dst []T
	a   T
}

func (j fillJob[T]) run(_ *typed[T], from, to int) { splat(j.dst[from:to], j.a) }

func (k *typed[T]) fill(dst kernels.Vec, a float64) {
	split(k, dst.Len(), cacheLine, 1, fillJob[T]{numeric.Elements[T](dst), T(a)})
}

type axpbyJob[T kernels.Float] struct {
	dst, x, y []T
	a, b      T
}

func (j axpbyJob[T]) run(k *typed[T], from, to int) {
	if j.b == 0 {
		k.update(j.dst[from:to], j.a, j.x[from:], 0)
	} else {
		k.Axpby(j.dst[from:to], j.x[from:], j.y[from:], j.a, j.b)
	}
}

func (k *typed[T]) axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) {
	job := axpbyJob[T]{dst: numeric.Elements[T](dst), x: exactly[T](x, dst.Len()), a: T(a), b: T(b)}
	if b != 0 {
		job.y = exactly[T](y, dst.Len())
	}
	split(k, dst.Len(), cacheLine, 1, job)
}

// totalJob is xᵀy, or the sum of x if y is nil.
type totalJob[T kernels.Float] struct {
	k    *typed[T]
	x, y []T
}

func (j totalJob[T]) of(from, to int) float64 {
	if j.y == nil {
		return j.k.Sum(j.x[from:to])
	}
	if j.k.Squares != nil && &j.x[0] == &j.y[0] {
		return j.k.Squares(j.x[from:to])
	}
	return j.k.Dot(j.x[from:to], j.y[from:])
}

func (j totalJob[T]) sum(_ *typed[float64], sums []float64, from, to int) { sums[0] = j.of(from, to) }

func (k *typed[T]) total(x, y []T) float64 {
	job, parts := totalJob[T]{k, x, y}, min(maxParts, len(x)/grain)
	if parts <= 1 {
		return job.of(0, len(x))
	}
	sum := k.double.scratch.borrow(1)
	defer k.double.scratch.giveBack(sum)
	sumParts(k.double, sum, 1, 0, cut{len(x), cacheLine, parts}, job)
	return sum[0]
}

func (k *typed[T]) dot(x, y kernels.Vec) float64 {
	return k.total(numeric.Elements[T](x), exactly[T](y, x.Len()))
}

func (k *typed[T]) norm(x kernels.Vec) float64 {
	return numeric.Norm(x.DType(), func(scale float64) (sum float64) {
		if scale == 1 {
			return k.dot(x, x)
		}
		for _, v := range numeric.Elements[T](x) {
			sum += (float64(v) * scale) * (float64(v) * scale)
		}
		return sum
	})
}
