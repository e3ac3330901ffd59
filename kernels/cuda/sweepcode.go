//go:build gpu

package cuda

import (
	"math"
	"slices"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// These are as in sweep.cu.
const (
	storeOp           = uint8(resident.RowMax) + 1
	immediate, last   = 254, 255
	noSlot            = 255
	slotBytes         = 16 * sweepBlock
	mostSlots         = 11 // in a block's 48 KiB
	sweepTotalsLength = 4 * sweepBlock / warp
)

type sweepInstr struct {
	op, a, b, slot uint8
	value          uint32
}

type sweepAxis struct {
	length divisor32
	stride uint32
}

type sweepOperand struct {
	data                       cu.DevicePtr
	axes, firstStride, step, _ uint32
}

// sweepCode is a sweep's program in the kernel's form.
type sweepCode struct {
	instrs      []sweepInstr
	operands    []uint64
	slots, sums int
}

// isSum reports whether an output gathers in a slot.
func isSum(o resident.Output) bool { return o.Kind >= resident.ColumnSums }

func argumentsOf(instr kernels.Instr) []int {
	if instr.Op >= resident.RowSum {
		return []int{instr.A}
	}
	return []int{instr.A, instr.B}[:instr.Op.Arity()]
}

// encodeSweep takes the address of each input and then of each output.
func encodeSweep(s *resident.Sweep, addresses []cu.DevicePtr) (c sweepCode) {
	runs, lastRead := scheduleSweep(s)
	slotOf, free := make([]uint8, len(s.Code)), []uint8{}
	for _, o := range s.Outputs {
		c.sums += flag(isSum(o))
	}
	c.slots = c.sums
	previous, sums := -1, 0
	for i, instr := range s.Code {
		if !runs[i] {
			continue
		}
		next := sweepInstr{op: uint8(instr.Op), a: immediate, b: last, slot: noSlot, value: math.Float32bits(float32(instr.Value))}
		for j, from := range argumentsOf(instr) {
			place := slotOf[from]
			if !runs[from] {
				place, next.value = immediate, math.Float32bits(float32(s.Code[from].Value))
			} else if from == previous {
				place = last
			}
			if next.b = place; j == 0 {
				next.a = place
			}
		}
		for _, from := range slices.Compact(argumentsOf(instr)) {
			if lastRead[from] == i && runs[from] && slotOf[from] != noSlot {
				free = append(free, slotOf[from])
			}
		}
		if instr.Op == kernels.Load {
			next.value = c.addOperand(addresses[instr.A], s.Inputs[instr.A])
		}
		if lastRead[i] > i && slices.Contains(runs[i+1:lastRead[i]], true) {
			if len(free) == 0 {
				free, c.slots = append(free, uint8(c.slots)), c.slots+1
			}
			next.slot, free = free[len(free)-1], free[:len(free)-1]
		}
		c.instrs, slotOf[i], previous = append(c.instrs, next), next.slot, i
		for j, o := range s.Outputs {
			if o.Instr == i {
				c.instrs = append(c.instrs, sweepInstr{op: storeOp + uint8(o.Kind), slot: uint8(sums), value: c.addOperand(addresses[len(s.Inputs)+j], resident.Layout{})})
				sums += flag(isSum(o))
			}
		}
	}
	for i, instr := range c.instrs {
		if instr.op == uint8(kernels.Load) || instr.op >= storeOp {
			c.instrs[i].value += uint32(len(c.instrs))
		}
	}
	return c
}

// scheduleSweep says which instructions run, and which is the last to read each. A constant travels in its readers, unless
// it is an output or one of them has two.
func scheduleSweep(s *resident.Sweep) (runs []bool, lastRead []int) {
	runs, lastRead = make([]bool, len(s.Code)), make([]int, len(s.Code))
	for i, instr := range s.Code {
		runs[i] = instr.Op != kernels.Const
		args := argumentsOf(instr)
		for _, from := range args {
			lastRead[from] = i
		}
		if len(args) == 2 && !runs[args[0]] && !runs[args[1]] {
			runs[args[0]] = true
		}
	}
	for _, o := range s.Outputs {
		runs[o.Instr] = true
	}
	return runs, lastRead
}

// addOperand returns its offset among the others. The layout's axes have been merged.
func (c *sweepCode) addOperand(address cu.DevicePtr, l resident.Layout) uint32 {
	at, operand := len(c.operands), sweepOperand{data: address}
	if n := len(l.Shape); n > 0 {
		operand.axes, operand.firstStride, operand.step = uint32(n-1), uint32(l.Strides[0]), uint32(l.Strides[n-1])
	}
	c.operands = appendWords(c.operands, operand)
	for axis := len(l.Shape) - 1; axis > 0; axis-- {
		c.operands = appendWords(c.operands, sweepAxis{by32(l.Shape[axis]), uint32(l.Strides[axis])})
	}
	return uint32(at)
}

// words returns what follows the kernel's struct.
func (c *sweepCode) words() (words []uint64) {
	for _, instr := range c.instrs {
		words = appendWords(words, instr)
	}
	return append(words, c.operands...)
}
