//go:build gpu

package cuda

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda/internal/waves"
)

const (
	// sweepBlock is SWEEP_BLOCK in sweep.cu. A block's threads hold the widest row that can be folded.
	sweepBlock = 256
	widestRow  = 4 * sweepBlock
	// A short pass takes less time than a launch, so it shares one with a wave's other tasks. The first limit is
	// for a plan's sweeps, which also save launches, and the second for a single pass or norm.
	leastFused, leastSwept = 128 << 10, 256 << 10
	// A sum has at most so many parts, which fill any GPU. Those of columns have at least partRows rows each, or else the
	// parts would be much of the traffic.
	mostSumParts, partRows = 1024, 16
	// longestSweep keeps indices within the kernel's arithmetic.
	longestSweep = math.MaxInt32
)

// The long functions would take too many registers.
var unswept = []kernels.Op{kernels.Pow, kernels.Sin, kernels.Cos}

type sweepArgs struct {
	n, width, rows, lanesLog, parts, instrs, sums uint32
	strips                                        divisor32
}

// heldSweep is the last task, if that is a sweep. It stays out of the queue until the next comes, since that is often the
// norm of one of its operands, which it can take on the way.
type heldSweep struct {
	resident.Sweep
	in, out  []span
	accesses []waves.Access
	after    []func() // queue the tasks that finish its norms
}

func (d *device) LeastSwept() int { return leastFused }

// lanesFor returns how many threads share a strip of a row, which is all of it unless it is too wide.
func lanesFor(width int) int { return min(sweepBlock, 1<<bits.Len(uint(width/4-1))) }

func (d *device) Parts(rows, width int) int {
	return min(ceilDiv(rows, max(partRows, sweepBlock/lanesFor(width))), max(1, mostSumParts/ceilDiv(width, widestRow)))
}

func (d *device) Fits(s *resident.Sweep) bool {
	for _, l := range s.Inputs {
		if len(l.Shape) > 1 && l.Shape[len(l.Shape)-1]%4 != 0 || l.Reach() > longestSweep {
			return false
		}
	}
	refused := func(c kernels.Instr) bool {
		return slices.Contains(unswept, c.Op) || c.Op >= resident.RowSum && s.Width > widestRow
	}
	if s.N == 0 || s.N > longestSweep || s.Width%4 != 0 || slices.ContainsFunc(s.Code, refused) {
		return false
	}
	c := encodeSweep(s, make([]cu.DevicePtr, len(s.Inputs)+len(s.Outputs)))
	return c.slots <= mostSlots && int(unsafe.Sizeof(sweepArgs{}))/word+len(c.instrs)+len(c.operands) <= argWords
}

func (d *device) Sweep(s *resident.Sweep, in, out []kernels.Vec) {
	d.enter()
	defer d.leave()
	d.sweep(s, in, out)
}

func (d *device) sweep(s *resident.Sweep, in, out []kernels.Vec) {
	h := &heldSweep{Sweep: *s}
	for i, v := range in {
		n := s.Inputs[i].Reach()
		v = exactly(v.Slice(0, n), kernels.Float32, n)
		d.in(v)
		h.in = append(h.in, d.spanOf(v))
	}
	for i, v := range out {
		d.out(exactly(v, kernels.Float32, d.outputLength(s, s.Outputs[i].Kind)))
		h.out = append(h.out, d.spanOf(v))
	}
	d.settle()
	h.accesses, d.accesses = slices.Clone(d.accesses), d.accesses[:0]
	d.held = h
}

func (d *device) outputLength(s *resident.Sweep, kind resident.OutputKind) int {
	switch kind {
	case resident.Elements:
		return s.N
	case resident.Rows:
		return s.N / s.Width
	case resident.ColumnSums:
		return d.Parts(s.N/s.Width, s.Width) * s.Width
	default:
		panic(fmt.Sprintf("cuda: a sweep's output of kind %d", kind))
	}
}

// settle queues the sweep that is held, if there is one.
func (d *device) settle() {
	h := d.held
	if h == nil {
		return
	}
	d.held = nil
	var addresses []cu.DevicePtr
	for _, s := range slices.Concat(h.in, h.out) {
		addresses = append(addresses, s.address())
	}
	// Without folds, how the elements are cut into rows is the kernel's choice.
	width, parts := widestRow, squareParts(h.N)
	if h.Width > 0 {
		width, parts = h.Width, d.Parts(h.N/h.Width, h.Width)
	}
	code, lanes, rows := encodeSweep(&h.Sweep, addresses), lanesFor(width), ceilDiv(h.N, width)
	strips := ceilDiv(width, 4*lanes)
	if code.sums == 0 {
		parts = min(ceilDiv(rows, sweepBlock/lanes), ceilDiv(d.maxBlocks, strips))
	}
	t := task{sweep: true, blocks: parts * strips, shared: sweepTotalsLength + code.slots*slotBytes}
	d.accesses = append(d.accesses, h.accesses...)
	d.place(withArgs(d, t, sweepArgs{
		n: uint32(h.N), width: uint32(width), rows: uint32(rows), lanesLog: uint32(bits.Len(uint(lanes)) - 1), parts: uint32(parts),
		instrs: uint32(len(code.instrs)), sums: uint32(code.sums), strips: by32(strips),
	}, code.words()), 0)
	for _, finish := range h.after {
		finish()
	}
}

func squareParts(n int) int { return min(mostSumParts, ceilDiv(n, widestRow)) }

// sweepPass runs a pass as a sweep, and reports whether it could.
func (d *device) sweepPass(pass *kernels.Pass, in, out []kernels.Vec) bool {
	wide := func(v kernels.Vec) bool { return v.DType() != kernels.Float32 }
	if len(out) == 0 || out[0].Len() < leastSwept || pass.DType != kernels.Float32 || slices.ContainsFunc(in, wide) || slices.ContainsFunc(out, wide) {
		return false
	}
	s := resident.Sweep{N: out[0].Len(), Code: slices.Clone(pass.Code)}
	for i := range in {
		s.Inputs = append(s.Inputs, resident.NewLayout(pass.Shape, pass.Strides[i]))
	}
	for _, instr := range pass.Outputs {
		s.Outputs = append(s.Outputs, resident.Output{Instr: instr})
	}
	fits := d.Fits(&s)
	if fits {
		d.sweep(&s, in, out)
	}
	return fits
}

// sweepSquares sets dst to x's sum of squares, and reports whether x suits a sweep. The result has the same bits whether
// or not the sweep that is held takes it on.
func (d *device) sweepSquares(dst, x kernels.Vec) bool {
	if x.DType() != kernels.Float32 || x.Len() < leastSwept || x.Len() > longestSweep {
		return false
	}
	if d.held == nil || !d.addSquares(d.spanOf(x)) {
		d.sweep(&resident.Sweep{N: x.Len(), Code: []kernels.Instr{{Op: kernels.Load}}, Inputs: []resident.Layout{resident.Dense(x.Len())}}, []kernels.Vec{x}, nil)
		d.addSquares(d.spanOf(x))
	}
	h, parts := d.held, d.scratch(kernels.Float64, squareParts(x.Len()))
	h.out, h.accesses = append(h.out, d.spanOf(parts)), append(h.accesses, d.spanOf(parts).access(true))
	h.after = append(h.after, func() { d.reduceRows(kernels.Add, dst, parts, kernels.Vec{}, 1) })
	return true
}

// addSquares gives the held sweep one more output, if it has x's present values among its results.
func (d *device) addSquares(x span) bool {
	h, instr := d.held, -1
	for i, c := range h.Code {
		if c.Op == kernels.Load && h.in[c.A] == x && h.Inputs[c.A].IsDense() {
			instr = i
		}
	}
	for i, s := range h.out {
		if s == x {
			instr = h.Outputs[i].Instr
		} else if s.overlaps(x) {
			return false
		}
	}
	longer := h.Sweep
	longer.Outputs = append(slices.Clip(h.Outputs), resident.Output{Instr: instr, Kind: resident.Squares})
	fits := instr >= 0 && h.Width == 0 && d.Fits(&longer)
	if fits {
		h.Sweep = longer
	}
	return fits
}
