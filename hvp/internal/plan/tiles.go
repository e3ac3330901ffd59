package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// Attention, a norm or a softmax is a run of steps, each of which treats the rows of its operands apart. If
// those are large, every step waits for memory. So on the CPU such a run becomes one step, which takes a tile of
// rows at a time through all of it. What nothing else reads then never leaves the cache, and needs no room as
// a whole. No sum crosses tiles, so they do not affect rounding.
//
// These limits are in elements of the run's largest array.
const (
	leastTiled            = 512 << 10
	idealTile, widestTile = 32 << 10, 128 << 10
)

// tiling is how a step computes one of so many tiles, which is that run of each result's elements.
type tiling struct {
	launch launcher
	cut    []bool // as in division
	// start returns where a tile begins in a read that is not cut. It may be nil, for 0.
	start func(read, tile int) int
}

// tile returns the step's tiling. ok is false if it has none with so many tiles.
func (s *step) tile(tiles int) (t tiling, ok bool) {
	n := s.nodes[0]
	switch k := s.kernel.(type) {
	case mapping:
		return k.tile(s, tiles)
	case reduction:
		// A lone row is summed in another order, and lanes may leave one.
		outer, _, _ := k.extents(s)
		ok = outer >= 2*tiles && outer > mostLanes
	case product:
		ok = len(n.Shape) == 3 // a matrix would be packed again for each tile
	case taking, putting, joining:
		ok = true
	}
	d, divides := s.divide(tiles)
	if !ok || !divides {
		return t, false
	}
	return tiling{launch: s.kernel.launcher(s, tiles), cut: d.cut}, true
}

// tile takes some positions of one axis, and all of those after it.
func (mapping) tile(s *step, tiles int) (t tiling, ok bool) {
	whole, code, length := s.code, *s.code, s.nodes[0].Shape.Size()/tiles
	axis, inner := len(whole.Shape)-1, 1
	for ; axis > 0 && inner*whole.Shape[axis] < length; axis-- {
		inner *= whole.Shape[axis]
	}
	if length*tiles != s.nodes[0].Shape.Size() || length%inner != 0 || whole.Shape[axis]%(length/inner) != 0 {
		return t, false
	}
	code.Shape, code.Strides = slices.Concat([]int{length / inner}, whole.Shape[axis+1:]), nil
	offset := func(read, element int) (at int) {
		for axis, n := range slices.Backward(whole.Shape) {
			at, element = at+element%n*whole.Strides[read][axis], element/n
		}
		return at
	}
	t.start = func(read, tile int) int { return offset(read, tile*length) }
	for read, strides := range whole.Strides {
		share := s.reads[read].Shape.Size() / tiles
		cut := share*tiles == s.reads[read].Shape.Size() && offset(read, length-1) < share
		for tile := 0; tile < tiles && cut; tile++ {
			cut = t.start(read, tile) == tile*share
		}
		t.cut, code.Strides = append(t.cut, cut), append(code.Strides, strides[axis:])
	}
	t.launch = func(d kernels.Device, in, out []kernels.Vec) { d.Map(&code, in, out) }
	return t, true
}

// largest returns the most elements that the step streams through one operand.
func (s *step) largest() int {
	n := s.nodes[0]
	switch s.kernel.(type) {
	case reduction:
		return n.Args[0].Shape.Size()
	case product:
		return max(n.Shape.Size(), n.Args[0].Shape.Size(), n.Args[1].Shape.Size())
	}
	return n.Shape.Size()
}

// tiler gathers a run, by moving the steps that cannot be in it before or after it.
type tiler struct {
	done, run, after []*step
	counts           []int // the numbers of tiles that suit all of the run
	largest          int
	// These are the results of the run, and of the steps after it.
	inRun, late ir.Set
}

// intoTiles replaces each run that pays by what join makes of it.
func intoTiles(steps []*step, join func(run []*step, tiles int) *step) []*step {
	t := &tiler{}
	for _, s := range steps {
		if s.readsAny(t.late) {
			t.finish(join)
		}
		switch {
		case t.admits(s):
		case len(t.run) > 0 && !t.pays(): // this step may start a better one
			t.finish(join)
			if !t.admits(s) {
				t.done = append(t.done, s)
			}
		case s.readsAny(t.inRun):
			t.after, t.late = append(t.after, s), s.marked(t.late)
		default:
			t.done = append(t.done, s)
		}
	}
	t.finish(join)
	return t.done
}

func (s *step) readsAny(nodes ir.Set) bool {
	return slices.ContainsFunc(s.reads, func(n *ir.Node) bool { return nodes[n] })
}

// marked returns a set with the step's results added.
func (s *step) marked(nodes ir.Set) ir.Set {
	if nodes == nil {
		nodes = ir.Set{}
	}
	for _, n := range s.writes {
		nodes[n] = true
	}
	return nodes
}

// admits adds a step to the run if it can. One that takes nothing from the run must be large itself.
func (t *tiler) admits(s *step) bool {
	if s.largest() < leastTiled && !s.readsAny(t.inRun) {
		return false
	}
	largest, counts := max(t.largest, s.largest()), t.counts
	if len(t.run) == 0 {
		for n := largest / widestTile; n <= 8*largest/idealTile; n++ {
			if largest%n == 0 {
				counts = append(counts, n)
			}
		}
	}
	counts = slices.DeleteFunc(slices.Clone(counts), func(tiles int) bool {
		tiling, ok := s.tile(tiles)
		for i, n := range s.reads {
			ok = ok && (tiling.cut[i] || !t.inRun[n])
		}
		return !ok || largest > tiles*widestTile
	})
	if len(counts) > 0 {
		t.run, t.counts, t.largest, t.inRun = append(t.run, s), counts, largest, s.marked(t.inRun)
	}
	return len(counts) > 0
}

func (t *tiler) pays() bool {
	return slices.ContainsFunc(t.run, func(s *step) bool { return s.readsAny(t.inRun) })
}

func (t *tiler) finish(join func(run []*step, tiles int) *step) {
	if t.pays() {
		ideal, _ := slices.BinarySearch(t.counts, t.largest/idealTile)
		t.run = []*step{join(t.run, t.counts[min(ideal, len(t.counts)-1)])}
	}
	*t = tiler{done: append(append(t.done, t.run...), t.after...)}
}
