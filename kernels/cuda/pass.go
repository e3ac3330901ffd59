//go:build gpu

package cuda

import (
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// maxRank is the most axes with which the largest pass fits among a launch's arguments.
const maxRank = 5

type passArgs struct{ n, divisors, instrs, outputs int }

type instr struct {
	op    int32
	a, b  int16
	value uint64
}

type passInput struct {
	array
	dense int
}

type passOutput struct {
	array
	instr int
}

func (d *device) Map(pass *kernels.Pass, in, out []kernels.Vec) {
	d.enter()
	defer d.leave()
	d.runPass(pass, in, out)
}

func (d *device) runPass(pass *kernels.Pass, in, out []kernels.Vec) {
	n := 1
	for _, size := range pass.Shape {
		n *= size
	}
	for _, v := range out {
		if v.Len() != n {
			panic(fmt.Sprintf("cuda: output of length %d for shape %v", v.Len(), pass.Shape))
		}
	}
	switch {
	case n == 0, d.sweepPass(pass, in, out):
	case len(pass.Shape) > maxRank:
		d.runSlabs(pass, in, out)
	default:
		args := passArgs{n: n, divisors: max(0, len(pass.Shape)-1), instrs: len(pass.Code), outputs: len(out)}
		enqueue(d, passTask, pass.DType, grid{threads: n, shared: len(pass.Code) * blockSize * pass.DType.Size(), light: true}, args, d.encode(pass, in, out)...)
	}
}

// runSlabs runs a pass for each position on the first axis.
func (d *device) runSlabs(pass *kernels.Pass, in, out []kernels.Vec) {
	slab := *pass
	slab.Shape, slab.Strides = pass.Shape[1:], nil
	for _, strides := range pass.Strides {
		slab.Strides = append(slab.Strides, strides[1:])
	}
	slabIn, slabOut := slices.Clone(in), slices.Clone(out)
	for at := range pass.Shape[0] {
		for i, v := range in {
			slabIn[i] = v.Slice(at*pass.Strides[i][0], v.Len())
		}
		for i, v := range out {
			slabOut[i] = v.Slice(at*v.Len()/pass.Shape[0], (at+1)*v.Len()/pass.Shape[0])
		}
		d.runPass(&slab, slabIn, slabOut)
	}
}

// encode returns what follows PassArgs in pass.cu.
func (d *device) encode(pass *kernels.Pass, in, out []kernels.Vec) []uint64 {
	var offsets [kernels.MaxInputs]uint64
	words, inputs := make([]uint64, 0, 128), make([]uint64, 0, 64)
	for i, v := range in {
		offsets[i] = uint64(len(inputs))
		inputs = d.appendInput(inputs, v, pass.Shape, pass.Strides[i])
	}
	for axis := len(pass.Shape) - 1; axis > 0; axis-- {
		words = appendWords(words, by(pass.Shape[axis]))
	}
	for _, c := range pass.Code {
		encoded := instr{op: int32(c.Op), a: int16(c.A), b: int16(c.B), value: math.Float64bits(c.Value)}
		if c.Op == kernels.Load {
			encoded.value = offsets[c.A]
		} else if pass.DType == kernels.Float32 {
			encoded.value = uint64(math.Float32bits(float32(c.Value)))
		}
		words = appendWords(words, encoded)
	}
	for i, v := range out {
		words = appendWords(words, passOutput{array: d.outArray(v), instr: pass.Outputs[i]})
	}
	return append(words, inputs...)
}

func (d *device) appendInput(words []uint64, v kernels.Vec, shape, strides []int) []uint64 {
	dense, last := true, 0
	for axis, size := range slices.Backward(shape) {
		dense = dense && (size == 1 || strides[axis] == last+1)
		last += (size - 1) * strides[axis]
	}
	words = appendWords(words, passInput{array: d.inArray(v.Slice(0, last+1)), dense: flag(dense)})
	for axis := len(shape) - 1; axis >= 0 && !dense; axis-- {
		words = append(words, uint64(strides[axis]))
	}
	return words
}
