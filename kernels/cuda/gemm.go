//go:build gpu

package cuda

import (
	"fmt"
	"math"
	"unsafe"

	"gonum.org/v1/gonum/blas"
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

func (d *device) Gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64) {
	d.enter()
	defer d.leave()
	d.gemm(c, alpha, a, b, beta)
}

func (d *device) Layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue) {
	d.enter()
	defer d.leave()
	d.gemm(c, 1, a, b, 0)
	d.epilogue(c, b.Cols, e)
}

// Batched makes a call for each product, since cu/blas has no batched one.
func (d *device) Batched(c kernels.Vec, a, b kernels.Matrix, count int) {
	d.enter()
	defer d.leave()
	part := func(v kernels.Vec, i int) kernels.Vec { return v.Slice(i*v.Len()/count, (i+1)*v.Len()/count) }
	for i, left, right := 0, a, b; i < count; i++ {
		left.Data, right.Data = part(a.Data, i), part(b.Data, i)
		d.gemm(part(c, i), 1, left, right, 0)
	}
}

func (d *device) gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64) {
	m, n, k := a.Rows, b.Cols, a.Cols
	switch {
	case b.Rows != k || c.Len() != m*n:
		panic(fmt.Sprintf("cuda: product of %d×%d and %d×%d into %d elements", m, k, b.Rows, n, c.Len()))
	case m*n == 0:
		return
	case k == 0 && beta == 0:
		d.fill(c, 0)
		return
	case k == 0:
		d.axpby(c, beta, c, 0, c)
		return
	}
	d.multiply(c.Matrix(m, n), alpha, a, b, beta)
}

// multiply has cuBLAS, which is column-major, compute cᵀ = bᵀ·aᵀ. c's rows may have gaps between them.
func (d *device) multiply(result kernels.Matrix, alpha float64, a, b kernels.Matrix, beta float64) {
	c, m, n, k := result.Data, a.Rows, b.Cols, a.Cols
	left, right := d.forBLAS(b, c.DType(), leftBuffer), d.forBLAS(a, c.DType(), rightBuffer)
	if d.err == nil && max(m, n, k, left.stride, right.stride) > math.MaxInt32 {
		d.err = fmt.Errorf("cuda: a product of %d×%d and %d×%d is too large for cuBLAS: use chunks", m, k, k, n)
	}
	if d.err != nil {
		return
	}
	if c.DType() == kernels.Float32 {
		d.blas.Sgemm(left.trans, right.trans, n, m, k, float32(alpha), slice[float32](left.data, 1), left.stride,
			slice[float32](right.data, 1), right.stride, float32(beta), slice[float32](d.address(c), 1), result.RowStride)
	} else {
		d.blas.Dgemm(left.trans, right.trans, n, m, k, alpha, slice[float64](left.data, 1), left.stride,
			slice[float64](right.data, 1), right.stride, beta, slice[float64](d.address(c), 1), result.RowStride)
	}
	d.fail("a cuBLAS product", d.blas.Err())
}

// slice disguises a device address for cu/blas, which passes on the address of
// the first element and never reads it.
func slice[T kernels.Float](address cu.DevicePtr, n int) []T {
	return unsafe.Slice(*(**T)(unsafe.Pointer(&address)), n)
}

// blasMatrix is a matrix's transpose, as cuBLAS takes it.
type blasMatrix struct {
	data   cu.DevicePtr
	trans  blas.Transpose
	stride int
}

// forBLAS copies m into a work buffer if its strides do not suit cuBLAS.
func (d *device) forBLAS(m kernels.Matrix, dtype kernels.DType, buffer int) blasMatrix {
	reach := (m.Rows-1)*m.RowStride + (m.Cols-1)*m.ColStride + 1
	data := d.exactly(m.Data.Slice(0, reach), dtype, reach)
	for _, trans := range []blas.Transpose{blas.NoTrans, blas.Trans} {
		if (m.ColStride == 1 || m.Cols == 1) && (m.RowStride >= m.Cols || m.Rows == 1) {
			return blasMatrix{data, trans, max(m.RowStride, m.Cols)}
		}
		m = m.T()
	}
	packed := d.buffer(buffer, dtype, m.Rows*m.Cols)
	d.runPass(&kernels.Pass{
		DType: dtype, Shape: []int{m.Rows, m.Cols}, Strides: [][]int{{m.RowStride, m.ColStride}},
		Code: []kernels.Instr{{Op: kernels.Load}}, Outputs: []int{0},
	}, []kernels.Vec{m.Data}, []kernels.Vec{packed})
	return blasMatrix{d.address(packed), blas.NoTrans, m.Cols}
}
