package cpu

import (
	"fmt"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// passTile is how many elements each instruction handles before the next one
// runs: enough to hide the dispatch, few enough to stay in the L1 cache.
const passTile = 1024

// source is how an input's elements follow the output's.
type source uint8

const (
	direct   source = iota // in place
	periodic               // the same in every tile
	strided                // gathered for each tile
)

func (k *typed[T]) runPass(pass *kernels.Pass, in, out []kernels.Vec) {
	n := 1
	for _, size := range pass.Shape {
		n *= size
	}
	for _, v := range out {
		if v.Len() != n {
			panic(fmt.Sprintf("cpu: output of length %d for shape %v", v.Len(), pass.Shape))
		}
	}
	if n == 0 {
		return
	}
	// Tiles of whole rows let a bias be laid out once.
	tile := passTile
	if last := len(pass.Shape) - 1; last > 0 && pass.Shape[last] <= tile {
		tile -= tile % pass.Shape[last]
	}
	split(k.team, n, tile, len(pass.Code), passJob[T]{k: k, pass: pass, in: in, out: out, tile: tile})
}

type passJob[T kernels.Float] struct {
	k       *typed[T]
	pass    *kernels.Pass
	in, out []kernels.Vec
	tile    int
}

func (j passJob[T]) run(from, to int) {
	k, pass, in, out, tile := j.k, j.pass, j.in, j.out, j.tile
	work := k.scratch.borrow(len(pass.Code) * passTile)
	defer k.scratch.giveBack(work)

	var (
		results [kernels.MaxInstrs][]T
		whole   [kernels.MaxInstrs][]T // an array that holds the result in place
		sources [kernels.MaxInstrs]source
	)
	for i, instr := range pass.Code {
		if instr.Op == kernels.Load {
			sources[i] = classify(pass.Shape, pass.Strides[instr.A], tile, holds[T](in[instr.A]))
			if sources[i] == direct {
				whole[i] = numeric.Elements[T](in[instr.A])
			}
		}
	}
	for o, i := range pass.Outputs {
		if pass.Code[i].Op.Arity() > 0 && holds[T](out[o]) {
			whole[i] = numeric.Elements[T](out[o])
		}
	}

	for at := from; at < to; at += tile {
		n := min(tile, to-at)
		for i, instr := range pass.Code {
			if whole[i] != nil {
				results[i] = whole[i][at : at+n]
			} else {
				results[i] = work[i*passTile:][:n]
			}
			switch {
			case instr.Op.Arity() > 0:
				k.Ops[instr.Op](results[i], results[instr.A], results[instr.B])
			case instr.Op == kernels.Const && at == from:
				splat(results[i], T(instr.Value))
			case sources[i] == strided || sources[i] == periodic && at == from:
				gatherTile(results[i], in[instr.A], pass.Shape, pass.Strides[instr.A], at)
			}
		}
		for o, i := range pass.Outputs {
			if !holds[T](out[o]) {
				write(out[o], at, results[i])
			} else if dst := numeric.Elements[T](out[o])[at:]; &dst[0] != &results[i][0] {
				copy(dst, results[i])
			}
		}
	}
}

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
	}
	return strided
}

// gatherTile fills dst with a strided array's elements from row-major index at.
func gatherTile[T kernels.Float](dst []T, src kernels.Vec, shape, strides []int, at int) {
	if src.DType() == kernels.Float32 {
		gatherRows(dst, numeric.Elements[float32](src), shape, strides, at)
	} else {
		gatherRows(dst, numeric.Elements[float64](src), shape, strides, at)
	}
}

func gatherRows[T, S kernels.Float](dst []T, src []S, shape, strides []int, at int) {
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
		if rows := len(dst) / width; width <= 16 && col == 0 && rows > 1 && last > 0 {
			// Short rows are filled a column at a time, up to the end of their axis.
			rows = min(rows, shape[last-1]-row%shape[last-1])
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
