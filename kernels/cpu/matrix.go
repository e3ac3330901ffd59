package cpu

import (
	"fmt"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

// matrix is a checked kernels.Matrix.
type matrix[T kernels.Float] struct {
	data               []T
	rows, cols, rs, cs int
}

func checked[T kernels.Float](m kernels.Matrix) matrix[T] {
	last := (m.Rows-1)*m.RowStride + (m.Cols-1)*m.ColStride
	if min(m.RowStride, m.ColStride) < 0 || m.Rows > 0 && m.Cols > 0 && last >= m.Data.Len() {
		panic(fmt.Sprintf("cpu: %d×%d matrix with strides %d, %d in %d elements", m.Rows, m.Cols, m.RowStride, m.ColStride, m.Data.Len()))
	}
	return matrix[T]{data: numeric.Elements[T](m.Data), rows: m.Rows, cols: m.Cols, rs: m.RowStride, cs: m.ColStride}
}

func (m matrix[T]) transposed() matrix[T] {
	return matrix[T]{data: m.data, rows: m.cols, cols: m.rows, rs: m.cs, cs: m.rs}
}

func (m matrix[T]) rowRange(from, to int) matrix[T] {
	return matrix[T]{data: m.data[from*m.rs:], rows: to - from, cols: m.cols, rs: m.rs, cs: m.cs}
}

func (m matrix[T]) colRange(from, to int) matrix[T] {
	return matrix[T]{data: m.data[from*m.cs:], rows: m.rows, cols: to - from, rs: m.rs, cs: m.cs}
}

// mostlyZeros reports whether skipping m's zeros would pay. It goes by a fixed
// sample that no row or column length falls in step with.
func (m matrix[T]) mostlyZeros() bool {
	const samples, mostNonzeros = 128, 38
	var i, j uint32
	nonzeros := 0
	for range samples {
		i, j = i+0xC13FA9A9, j+0x91E10DA5 // 2³² over the plastic number and its square
		if m.data[int(uint64(i)*uint64(m.rows)>>32)*m.rs+int(uint64(j)*uint64(m.cols)>>32)*m.cs] != 0 {
			nonzeros++
		}
		if nonzeros > mostNonzeros {
			return false
		}
	}
	return true
}

// pack copies src into dst with the given row stride and no gaps within rows.
func (k *typed[T]) pack(dst []T, src matrix[T], stride int) matrix[T] {
	switch w := k.TransposeWidth; {
	case src.cs == 1 && src.cols >= simd.NarrowestRow && src.rows > 0:
		_, _ = dst[(src.rows-1)*stride+src.cols-1], src.data[(src.rows-1)*src.rs+src.cols-1]
		k.CopyRows(dst, stride, src.data, src.rs, src.rows, src.cols)
	case src.cs == 1:
		for i := range src.rows {
			copy(dst[i*stride:][:src.cols], src.data[i*src.rs:])
		}
	case src.rs == 1 && min(src.rows, src.cols) >= w:
		// The last blocks overlap those before them.
		blocks := src.rows / w
		for next := 0; next < src.cols; next += w {
			j := min(next, src.cols-w)
			k.Transpose(dst[j:], stride, src.data[j*src.cs:], src.cs, blocks)
			if i := src.rows - w; blocks*w < src.rows {
				k.Transpose(dst[i*stride+j:], stride, src.data[i+j*src.cs:], src.cs, 1)
			}
		}
	default:
		for i := range src.rows {
			convert(dst[i*stride:][:src.cols], src.data[i*src.rs:], src.cs)
		}
	}
	return matrix[T]{data: dst, rows: src.rows, cols: src.cols, rs: stride, cs: 1}
}
