package cpu

import (
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// A block of a permutation has permutedSide elements on each side, and so stays in the L1 cache. A copy of
// fewer than leastPermuted elements is in the cache as a whole.
const permutedSide, leastPermuted = 64, 16 << 10

// axis is one of a copy's, with its strides in the result and in the source.
type axis struct{ n, dst, src int }

// axes is some of them, of which the first varies fastest.
type axes struct {
	list [4]axis
	rank int
}

func (s *axes) add(a axis) { s.list[s.rank], s.rank = a, s.rank+1 }

func (s *axes) size() int {
	n := 1
	for _, a := range s.list[:s.rank] {
		n *= a.n
	}
	return n
}

// offsets returns where element i lies.
func (s *axes) offsets(i int) (dst, src int) {
	for _, a := range s.list[:s.rank] {
		dst, src, i = dst+i%a.n*a.dst, src+i%a.n*a.src, i/a.n
	}
	return dst, src
}

// extend moves to s the axis of rest that continues its run, unless that is long enough.
func (s *axes) extend(rest *axes, stride func(axis) int) bool {
	i := slices.IndexFunc(rest.list[:rest.rank], func(a axis) bool { return stride(a) == s.size() })
	if i < 0 || s.size() >= permutedSide {
		return false
	}
	s.add(rest.list[i])
	rest.rank = len(slices.Delete(rest.list[:rest.rank], i, i+1))
	return true
}

// permuteJob copies an array whose last axis has gaps in the source, where a pass would take each element from
// another cache line. It sees matrices to transpose, whose columns are runs in the source and whose rows are
// runs in the result, and it runs over their blocks.
type permuteJob[T kernels.Float] struct {
	dst, src            []T
	down, across, outer axes
}

// permute reports whether a pass is such a copy, and runs it if so.
func (k *typed[T]) permute(pass *kernels.Pass, in, out []kernels.Vec) bool {
	var j permuteJob[T]
	if len(pass.Code) != 1 || pass.Code[0].Op != kernels.Load || len(out) != 1 || len(pass.Shape) > len(j.outer.list) || out[0].Len() < leastPermuted {
		return false
	}
	src := in[pass.Code[0].A]
	for i, n := range slices.Backward(pass.Shape) {
		j.outer.add(axis{n, j.outer.size(), pass.Strides[pass.Code[0].A][i]})
	}
	if !holds[T](src) || !holds[T](out[0]) || j.outer.list[0].src <= 1 {
		return false
	}
	for grown := true; grown; {
		wider := j.across.extend(&j.outer, func(a axis) int { return a.dst })
		grown = j.down.extend(&j.outer, func(a axis) int { return a.src }) || wider
	}
	if min(j.down.size(), j.across.size()) < k.TransposeWidth {
		return false
	}
	j.dst, j.src = numeric.Elements[T](out[0]), numeric.Elements[T](src)
	split(k, j.outer.size()*ceilDiv(j.down.size(), permutedSide)*ceilDiv(j.across.size(), permutedSide), 1, permutedSide*permutedSide, j)
	return true
}

func (j permuteJob[T]) run(k *typed[T], from, to int) {
	const side = permutedSide
	work := k.scratch.borrow(2 * side * side)
	defer k.scratch.giveBack(work)
	height, width := j.down.size(), j.across.size()
	bands, blocks := ceilDiv(width, side), ceilDiv(height, side)
	for i := from; i < to; i++ {
		dst, src := j.outer.offsets(i / blocks / bands)
		left, top := i/blocks%bands*side, i%blocks*side
		block := matrix[T]{data: work, rows: min(side, height-top), cols: min(side, width-left), rs: 1, cs: side}
		for c := range block.cols {
			_, at := j.across.offsets(left + c)
			copy(work[c*side:][:block.rows], j.src[src+at+top:][:block.rows])
		}
		turned := k.pack(work[side*side:], block, side)
		for r := range block.rows {
			at, _ := j.down.offsets(top + r)
			copy(j.dst[dst+at+left:][:block.cols], turned.data[r*side:])
		}
	}
}
