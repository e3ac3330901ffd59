//go:build gpu

package cuda

import (
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// These are as in gemm.cu.
const tile, pitch = warp, warp + 4

// A product is a task of ours, which shares a launch and applies its own epilogue, if it has at most
// smallDepth terms in a sum and smallWork tiles times terms. That is 2²³ multiplications, or a few
// microseconds of a GPU's time, which is about what one more call would cost.
const smallDepth, smallWork = 512, 1 << 13

type epilogue struct {
	add, bias, mask cu.DevicePtr
	rectify         int
}

type epilogueArgs struct {
	c     cu.DevicePtr
	e     epilogue
	width divisor
	n     int
}

type factor struct {
	data                        cu.DevicePtr
	length, stride, depthStride int
}

type productArgs struct {
	c                     cu.DevicePtr
	left, right           factor
	depth, cStride, tiles int
	across                divisor
	alpha, beta           scalar
	e                     epilogue
}

// product is c = alpha·a·b + beta·c, and then an epilogue. Without one, c's rows may have gaps
// between them.
type product struct {
	c, a, b     kernels.Matrix
	alpha, beta float64
	e           kernels.Epilogue
}

func (d *device) Gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64) {
	d.enter()
	defer d.leave()
	d.multiply(product{c: shaped(c, a, b), a: a, b: b, alpha: alpha, beta: beta})
}

func (d *device) Layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue) {
	d.enter()
	defer d.leave()
	d.multiply(product{c: shaped(c, a, b), a: a, b: b, alpha: 1, e: e})
}

// shaped returns c as the product of a and b.
func shaped(c kernels.Vec, a, b kernels.Matrix) kernels.Matrix {
	if b.Rows != a.Cols || c.Len() != a.Rows*b.Cols {
		panic(fmt.Sprintf("cuda: product of %d×%d and %d×%d into %d elements", a.Rows, a.Cols, b.Rows, b.Cols, c.Len()))
	}
	return c.Matrix(a.Rows, b.Cols)
}

func (d *device) Batched(c kernels.Vec, a, b kernels.Matrix, count int) {
	d.enter()
	defer d.leave()
	switch {
	case c.Len() == 0:
	case a.Cols == 0:
		d.fill(c, 0)
	default:
		first := shaped(c.Slice(0, c.Len()/count), a, b)
		first.Data = c
		d.callBLAS(product{c: first, a: a, b: b, alpha: 1}, count)
	}
}

// reach returns the elements from m's first to its last.
func reach(m kernels.Matrix, dtype kernels.DType) kernels.Vec {
	if m.Rows*m.Cols == 0 {
		return kernels.Vec{}
	}
	n := (m.Rows-1)*m.RowStride + (m.Cols-1)*m.ColStride + 1
	return exactly(m.Data.Slice(0, n), dtype, n)
}

func (p product) tiles() int { return ceilDiv(p.c.Rows, tile) * ceilDiv(p.c.Cols, tile) }

func (d *device) multiply(p product) {
	dtype, depth := p.c.Data.DType(), p.a.Cols
	p.c.Data, p.a.Data, p.b.Data = reach(p.c, dtype), reach(p.a, dtype), reach(p.b, dtype)
	small := depth <= smallDepth && p.tiles()*depth <= smallWork
	if small || !d.pack(&p) {
		d.multiplyInTiles(p)
		return
	}
	d.callBLAS(p, 1)
	if p.e.Add.Len()+p.e.Bias.Len()+p.e.Mask.Len() > 0 || p.e.Rectify {
		n := p.c.Data.Len()
		enqueue(d, epilogueTask, dtype, threads(n), epilogueArgs{c: d.out(p.c.Data), e: d.epilogueOf(p), width: by(p.c.Cols), n: n})
	}
}

func (d *device) epilogueOf(p product) epilogue {
	dtype, n := p.c.Data.DType(), p.c.Data.Len()
	return epilogue{
		add: d.in(optional(p.e.Add, dtype, n)), bias: d.in(optional(p.e.Bias, dtype, p.c.Cols)),
		mask: d.in(optional(p.e.Mask, dtype, n)), rectify: flag(p.e.Rectify),
	}
}

func (d *device) multiplyInTiles(p product) {
	dtype := p.c.Data.DType()
	factorOf := func(m kernels.Matrix) factor {
		return factor{data: d.in(m.Data), length: m.Rows, stride: m.RowStride, depthStride: m.ColStride}
	}
	enqueue(d, productTask, dtype, grid{threads: p.tiles() * blockSize, shared: 2 * tile * pitch * dtype.Size()}, productArgs{
		c: d.out(p.c.Data), left: factorOf(p.a), right: factorOf(p.b.T()), depth: p.a.Cols, cStride: p.c.RowStride, tiles: p.tiles(),
		across: by(ceilDiv(p.c.Cols, tile)), alpha: scalarOf(p.alpha), beta: scalarOf(p.beta), e: d.epilogueOf(p),
	})
}

func rowMajor(m kernels.Matrix) bool {
	return (m.ColStride == 1 || m.Cols == 1) && (m.RowStride >= m.Cols || m.Rows == 1)
}

// pack copies the factors whose strides do not suit cuBLAS. It reports whether there was room.
func (d *device) pack(p *product) bool {
	var awkward []*kernels.Matrix
	dtype, n := p.c.Data.DType(), 0
	for _, m := range []*kernels.Matrix{&p.a, &p.b} {
		if !rowMajor(*m) && !rowMajor(m.T()) {
			awkward, n = append(awkward, m), n+m.Rows*m.Cols
		}
	}
	room := d.room(dtype, n)
	if room.Len() < n {
		return false
	}
	for _, m := range awkward {
		packed := room.Matrix(m.Rows, m.Cols)
		d.runPass(&kernels.Pass{
			DType: dtype, Shape: []int{m.Rows, m.Cols}, Strides: [][]int{{m.RowStride, m.ColStride}},
			Code: []kernels.Instr{{Op: kernels.Load}}, Outputs: []int{0},
		}, []kernels.Vec{m.Data}, []kernels.Vec{packed.Data})
		*m, room = packed, room.Slice(packed.Data.Len(), room.Len())
	}
	return true
}

// callBLAS has cuBLAS, which is column-major, compute cᵀ = bᵀ·aᵀ. The operands' Data hold count
// matrices each, and the epilogue is left out.
func (d *device) callBLAS(p product, count int) {
	transpose := func(m kernels.Matrix, data cu.DevicePtr) blasMatrix {
		if rowMajor(m) {
			return blasMatrix{data: data, stride: max(m.RowStride, m.Cols), step: m.Data.Len() / count}
		}
		return blasMatrix{data: data, transposed: true, stride: max(m.ColStride, m.Rows), step: m.Data.Len() / count}
	}
	call := blasProduct{
		dtype: p.c.Data.DType(), tf32: d.tf32, m: p.c.Cols, n: p.c.Rows, k: p.a.Cols, count: count, alpha: p.alpha, beta: p.beta,
		a: transpose(p.b, d.in(p.b.Data)), b: transpose(p.a, d.in(p.a.Data)), c: transpose(p.c, d.out(p.c.Data)),
	}
	if d.err == nil && max(call.m, call.n, call.k, count, call.a.stride, call.b.stride, call.c.stride) > math.MaxInt32 {
		d.err = fmt.Errorf("cuda: a product of %d×%d and %d×%d is too large for cuBLAS: use chunks", call.n, call.k, call.k, call.m)
	}
	d.enqueueCall("a cuBLAS product", func() error { return d.blas.gemm(call) })
}
