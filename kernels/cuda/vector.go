//go:build gpu

package cuda

import (
	"fmt"
	"math"
	"slices"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

type axpbyArgs struct {
	dst, x array
	y      cu.DevicePtr
	a, b   scalar
	n      int
}

type gatherArgs struct {
	dst, src, rows cu.DevicePtr
	width          divisor
	n              int
}

func (d *device) Fill(dst kernels.Vec, a float64) {
	d.enter()
	defer d.leave()
	d.fill(dst, a)
}

func (d *device) fill(dst kernels.Vec, a float64) { d.axpby(dst, a, kernels.Vec{}, 0, kernels.Vec{}) }

// move copies within the device, from either element type.
func (d *device) move(dst, src kernels.Vec) { d.axpby(dst, 1, src, 0, kernels.Vec{}) }

func (d *device) Axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) {
	d.enter()
	defer d.leave()
	d.axpby(dst, a, exactly(x, dst.DType(), dst.Len()), b, y)
}

func (d *device) axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) {
	if dst.Len() >= leastSwept && d.sweepAxpby(dst, a, x, b, y) {
		return
	}
	args := axpbyArgs{dst: d.outArray(dst), x: d.inArray(x), a: scalarOf(a), b: scalarOf(b), n: dst.Len()}
	if b != 0 {
		args.y = d.in(exactly(y, dst.DType(), dst.Len()))
	}
	enqueue(d, axpbyTask, dst.DType(), grid{threads: dst.Len(), light: true}, args)
}

func (d *device) sweepAxpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) bool {
	pass, in := kernels.Pass{DType: dst.DType(), Shape: []int{dst.Len()}, Strides: [][]int{{1}, {1}}}, []kernels.Vec{}
	emit := func(instr kernels.Instr) int {
		pass.Code = append(pass.Code, instr)
		return len(pass.Code) - 1
	}
	term := func(factor float64, v kernels.Vec) int {
		constant := emit(kernels.Instr{Op: kernels.Const, Value: factor})
		if v.Len() == 0 {
			return constant
		}
		in = append(in, exactly(v, v.DType(), dst.Len()))
		return emit(kernels.Instr{Op: kernels.Mul, A: constant, B: emit(kernels.Instr{Op: kernels.Load, A: len(in) - 1})})
	}
	result := term(a, x)
	if b != 0 {
		result = emit(kernels.Instr{Op: kernels.Add, A: result, B: term(b, exactly(y, dst.DType(), dst.Len()))})
	}
	pass.Outputs = []int{result}
	return d.sweepPass(&pass, in, []kernels.Vec{dst})
}

func (d *device) Gather(dst, src kernels.Vec, width int, rows []int) {
	defer d.leave()
	if !d.enter() || len(rows) == 0 {
		return
	}
	if last := slices.Max(rows); slices.Min(rows) < 0 || (last+1)*width > src.Len() || last > math.MaxUint32 {
		panic(fmt.Sprintf("cuda: gather of a row outside %d elements, or past 2³²", src.Len()))
	}
	rest := exactly(dst, src.DType(), width*len(rows))
	for piece := range slices.Chunk(rows, maxScratch/4) {
		indices, n := d.scratch(kernels.Float32, len(piece)), width*len(piece) // of the same size
		d.uploadRows(indices, piece)
		enqueue(d, gatherTask, src.DType(), threads(n), gatherArgs{dst: d.out(rest.Slice(0, n)), src: d.in(src), rows: d.in(indices), width: by(width), n: n})
		rest = rest.Slice(n, rest.Len())
	}
}

// uploadRows gives each row's number four bytes of dst.
func (d *device) uploadRows(dst kernels.Vec, rows []int) {
	narrow := make([]uint32, len(rows))
	for i, row := range rows {
		narrow[i] = uint32(row)
	}
	d.upload(dst, numeric.BytesOf(narrow))
}
