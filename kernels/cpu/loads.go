package cpu

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// source is how an input's elements follow the output's.
type source uint8

const (
	direct   source = iota // in place
	periodic               // the same in every tile
	rowwise                // one element for each row
	strided                // gathered for each tile
)

func classify(shape, strides []int, tile int, sameType bool) source {
	size, period, dense := 1, 1, true
	for axis := len(shape) - 1; axis >= 0; axis-- {
		if shape[axis] == 1 {
			continue
		}
		dense = dense && strides[axis] == size
		size *= shape[axis]
		if strides[axis] != 0 {
			period = size
		}
	}
	switch {
	case dense && sameType:
		return direct
	case tile%period == 0:
		return periodic
	case sameType && len(shape) == 2 && strides[0] == 1 && strides[1] == 0 && tile%shape[1] == 0:
		return rowwise
	}
	return strided
}

// gatherTile fills dst with a strided array's elements from row-major index at.
func (k *typed[T]) gatherTile(dst []T, src kernels.Vec, shape, strides []int, at int) {
	if src.DType() == kernels.Float32 {
		gatherRows(k, dst, numeric.Elements[float32](src), shape, strides, at)
	} else {
		gatherRows(k, dst, numeric.Elements[float64](src), shape, strides, at)
	}
}

func gatherRows[T, S kernels.Float](k *typed[T], dst []T, src []S, shape, strides []int, at int) {
	last := len(shape) - 1
	if last < 0 {
		dst[0] = T(src[0])
		return
	}
	same, isSame := any(src).([]T)
	row, col, width, stride := at/shape[last], at%shape[last], shape[last], strides[last]
	for ; len(dst) > 0; row, col = row+1, 0 {
		offset, rest := col*stride, row
		for axis := last - 1; axis > 0; axis-- {
			offset += rest % shape[axis] * strides[axis]
			rest /= shape[axis]
		}
		offset += rest * strides[0]
		n := min(len(dst), width-col)
		rows := 0 // whole ones, up to the end of their axis
		if col == 0 && last > 0 && (stride > 1 || width <= 16) {
			rows = min(len(dst)/width, shape[last-1]-row%shape[last-1])
		}
		switch {
		case isSame && min(rows, width) >= k.TransposeWidth && (stride == 1 || strides[last-1] == 1):
			k.pack(dst, matrix[T]{data: same[offset:], rows: rows, cols: width, rs: strides[last-1], cs: stride}, width)
			dst, row = dst[rows*width:], row+rows-1
			continue
		case rows > 1 && width <= 16:
			// Short rows are filled a column at a time.
			for c := range width {
				scatter(dst[c:], width, src[offset+c*stride:], strides[last-1], rows)
			}
			dst, row = dst[rows*width:], row+rows-1
			continue
		}
		if stride == 1 && isSame {
			copy(dst[:n], same[offset:offset+n])
		} else {
			convert(dst[:n], src[offset:], stride)
		}
		dst = dst[n:]
	}
}

func scatter[T, S kernels.Float](dst []T, dstStride int, src []S, srcStride, n int) {
	for i := range n {
		dst[i*dstStride] = T(src[i*srcStride])
	}
}
