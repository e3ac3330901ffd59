package cpu

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// passTile is how many elements each instruction handles before the next one
// runs: enough to hide the dispatch, few enough to stay in the L1 cache.
const passTile = 1024

// passRoom leaves a register's worth after a tile, for Spread. It also keeps the tiles from being a
// whole page apart, which the CPU would take for a store and a load of one address.
const passRoom = passTile + 16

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
	if n == 0 || k.permute(pass, in, out) {
		return
	}
	// Tiles of whole rows let a bias be laid out once.
	tile := passTile
	if last := len(pass.Shape) - 1; last > 0 && pass.Shape[last] <= tile {
		tile -= tile % pass.Shape[last]
	}
	split(k, n, tile, len(pass.Code), passJob[T]{k: k, pass: pass, in: in, out: out, tile: tile})
}

type passJob[T kernels.Float] struct {
	k       *typed[T]
	pass    *kernels.Pass
	in, out []kernels.Vec
	tile    int
}

// passStep is one instruction, as a thread runs it.
type passStep[T kernels.Float] struct {
	whole, result []T // an array that holds the result in place, if there is one, and this tile's part
	source        source
	uses, room    uint8 // room numbers its tile of the work space
	// A sum takes in a product that nothing else uses, as x + y·z or x - y·z.
	taken, takes bool
	x, y, z      uint8
}

// fuse marks the products that a sum takes in.
func (j *passJob[T]) fuse(steps []passStep[T]) {
	code := j.pass.Code
	for i, instr := range code {
		if instr.Op != kernels.Add && instr.Op != kernels.Sub {
			continue
		}
		// Waiting for the sum is safe if no output, which may be an input too, is stored in between.
		free := func(p int) bool {
			return code[p].Op == kernels.Mul && steps[p].uses == 1 && !slices.ContainsFunc(j.pass.Outputs, func(o int) bool { return p <= o && o < i })
		}
		x, product := instr.A, instr.B
		if instr.Op == kernels.Add && !free(product) {
			x, product = product, x
		}
		if s := &steps[i]; free(product) {
			s.takes, s.x, s.y, s.z, steps[product].taken = true, uint8(x), uint8(code[product].A), uint8(code[product].B), true
		}
	}
}

// prepare finds where each result lies, and returns how many tiles of work space that takes. A tile is
// used again after its last reader, so that they all stay in the L1 cache.
func (j *passJob[T]) prepare(steps []passStep[T]) (rooms int) {
	pass := j.pass
	for i, instr := range pass.Code {
		switch s := &steps[i]; instr.Op {
		case kernels.Const:
			s.source = periodic
		case kernels.Load:
			s.source = classify(pass.Shape, pass.Strides[instr.A], j.tile, holds[T](j.in[instr.A]))
			if s.source == direct {
				s.whole = numeric.Elements[T](j.in[instr.A])
			}
		default:
			s.x, s.y, s.z = uint8(instr.A), uint8(instr.A), uint8(instr.A)
			steps[s.x].uses++
			if instr.Op.Arity() == 2 {
				s.y = uint8(instr.B)
				steps[s.y].uses++
			}
		}
	}
	for o, i := range pass.Outputs {
		steps[i].uses++
		if pass.Code[i].Op.Arity() > 0 && holds[T](j.out[o]) {
			steps[i].whole = numeric.Elements[T](j.out[o])
		}
	}
	if j.k.AddProduct != nil {
		j.fuse(steps)
	}
	var busy, ever uint64
	for i, instr := range pass.Code {
		s, operands := &steps[i], instr.Op.Arity()
		if s.taken {
			continue
		}
		if s.takes {
			operands = 3
		}
		for _, a := range []uint8{s.x, s.y, s.z}[:operands] {
			steps[a].uses--
			if steps[a].uses == 0 && steps[a].whole == nil && steps[a].source != periodic {
				busy &^= 1 << steps[a].room
			}
		}
		if s.source == periodic {
			s.room = uint8(bits.Len64(ever)) // it is filled once, so it shares with nothing
		} else if s.whole == nil {
			s.room = uint8(bits.TrailingZeros64(^busy))
		}
		if s.whole == nil {
			busy, ever = busy|1<<s.room, ever|1<<s.room
		}
	}
	return bits.Len64(ever)
}

func (j passJob[T]) run(k *typed[T], from, to int) {
	j.k = k
	var all [kernels.MaxInstrs]passStep[T]
	steps := all[:len(j.pass.Code)]
	work := j.k.scratch.borrow(j.prepare(steps) * passRoom)
	defer j.k.scratch.giveBack(work)
	for at := from; at < to; at += j.tile {
		n := min(j.tile, to-at)
		for i := range steps {
			s := &steps[i]
			if s.whole != nil {
				s.result = s.whole[at : at+n]
			} else if !s.taken {
				s.result = work[int(s.room)*passRoom:][:n]
			}
			if !s.taken && (s.source != periodic || at == from) {
				j.compute(steps, i, at)
			}
		}
		for o, i := range j.pass.Outputs {
			if result := steps[i].result; !holds[T](j.out[o]) {
				write(j.out[o], at, result)
			} else if dst := numeric.Elements[T](j.out[o])[at:]; &dst[0] != &result[0] {
				copy(dst, result)
			}
		}
	}
}

func (j *passJob[T]) compute(steps []passStep[T], i, at int) {
	switch s, instr := &steps[i], &j.pass.Code[i]; {
	case s.takes && instr.Op == kernels.Add:
		j.k.AddProduct(s.result, steps[s.x].result, steps[s.y].result, steps[s.z].result)
	case s.takes:
		j.k.SubProduct(s.result, steps[s.x].result, steps[s.y].result, steps[s.z].result)
	case instr.Op.Arity() > 0:
		j.k.Ops[instr.Op](s.result, steps[s.x].result, steps[s.y].result)
	case instr.Op == kernels.Const:
		splat(s.result, T(instr.Value))
	case s.source == rowwise:
		width := j.pass.Shape[1]
		j.k.Spread(s.result, numeric.Elements[T](j.in[instr.A])[at/width:(at+len(s.result))/width], width)
	case s.source != direct:
		j.k.gatherTile(s.result, j.in[instr.A], j.pass.Shape, j.pass.Strides[instr.A], at)
	}
}
