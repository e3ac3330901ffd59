package simd

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

func portable() *ISA {
	return &ISA{Name: "go", F32: portableLoops[float32](), F64: portableLoops[float64](), Normals: normals}
}

func portableLoops[T kernels.Float]() Loops[T] {
	l := Loops[T]{Axpby: axpby[T], Argmax: argmax[T], Select: selectTap[T], Dot: dot[T], Sum: sum[T], Tiles: []Tile[T]{tile[T]}, Lanes: 4}
	l.SparseTiles = [2]Tile[T]{sparseTile[T](4 * l.Lanes), sparseTile[T](8 * l.Lanes)}
	l.Spread, l.CopyRows, l.SumRows, l.MaxRows = spread[T], copyRows[T], sumRows[T], maxRows[T]
	l.Transpose, l.TransposeWidth = transpose[T], transposeWidth
	for op := kernels.Add; int(op) < len(l.Ops); op++ {
		l.Ops[op] = lift[T](op)
	}
	// These are too cheap to bear a call for each element.
	l.Ops[kernels.Add] = func(dst, x, y []T) {
		for i := range dst {
			dst[i] = x[i] + y[i]
		}
	}
	l.Ops[kernels.Mul] = func(dst, x, y []T) {
		for i := range dst {
			dst[i] = x[i] * y[i]
		}
	}
	return l
}

func lift[T kernels.Float](op kernels.Op) Elementwise[T] {
	f := numeric.Scalar(op)
	return func(dst, x, y []T) {
		if op.Arity() == 1 {
			y = x
		}
		for i := range dst {
			dst[i] = T(f(float64(x[i]), float64(y[i])))
		}
	}
}

func axpby[T kernels.Float](dst, x, y []T, a, b T) {
	for i := range dst {
		dst[i] = a*x[i] + b*y[i]
	}
}

func spread[T kernels.Float](dst, x []T, width int) {
	for i, v := range x {
		row := dst[i*width:][:width]
		for j := range row {
			row[j] = v
		}
	}
}

func argmax[T kernels.Float](dst, choice, x []T, dstStride, choiceStride, xStride, pixels, channels int, tap T) {
	for p := range pixels {
		for i, v := range x[p*xStride:][:channels] {
			if v > dst[p*dstStride+i] || math.IsNaN(float64(v)) {
				dst[p*dstStride+i], choice[p*choiceStride+i] = v, tap
			}
		}
	}
}

func selectTap[T kernels.Float](dst, choice, x []T, dstStride, choiceStride, xStride, pixels, channels int, tap T) {
	for p := range pixels {
		for i, v := range x[p*xStride:][:channels] {
			if choice[p*choiceStride+i] == tap {
				dst[p*dstStride+i] += v
			}
		}
	}
}

func dot[T kernels.Float](x, y []T) (s float64) {
	for i, v := range x {
		s += float64(v) * float64(y[i])
	}
	return s
}

func sum[T kernels.Float](x []T) (s float64) {
	for _, v := range x {
		s += float64(v)
	}
	return s
}

func copyRows[T kernels.Float](dst []T, ldd int, src []T, lds, rows, width int) {
	for i := range rows {
		copy(dst[i*ldd:][:width], src[i*lds:])
	}
}

func sumRows[T kernels.Float](dst, x []T, width int) {
	for i := range dst {
		dst[i] = T(sum(x[i*width:][:width]))
	}
}

func maxRows[T kernels.Float](dst, x []T, width int) {
	for i := range dst {
		dst[i] = slices.Max(x[i*width:][:width])
	}
}
