package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// tiled is the kernel of a run of steps that go tile by tile. Each thread has a lane of tiles, and its own room
// for the results that stay within the run.
type tiled struct {
	whole
	tiles, threads int
	parts          []tiledPart
	room           [2]int // of a thread, for each element type

	operands []kernels.Vec // the joined step's reads and then its writes, while it runs
}

type tiledPart struct {
	*step
	tiling
	sources []tileSource    // for its reads and then its writes
	buffers [][]kernels.Vec // those, for each thread
}

// tileSource finds a tile in one of the joined step's operands.
type tileSource struct {
	operand int
	length  int  // or -1 for all that follows
	private bool // it lies at offset in the thread's room
	offset  int
}

// tileSteps joins the runs of both phases.
func (p *Plan) tileSteps(once, each []*step) (_, _ []*step) {
	readers := map[*ir.Node][]*step{}
	for _, s := range slices.Concat(once, each) {
		for _, n := range s.reads {
			readers[n] = append(readers[n], s)
		}
	}
	join := func(run []*step, tiles int) *step {
		outside := func(s *step) bool { return !slices.Contains(run, s) }
		return joinRun(run, tiles, min(tiles, capability.Threads(p.device)), func(n *ir.Node) (last *step) {
			if p.places[n] != nil || len(readers[n]) == 0 || slices.ContainsFunc(readers[n], outside) {
				return nil
			}
			return readers[n][len(readers[n])-1]
		})
	}
	return intoTiles(once, join), intoTiles(each, join)
}

// joinRun makes one step of a run. lastReader returns nil for a result that is needed outside it.
func joinRun(steps []*step, tiles, threads int, lastReader func(*ir.Node) *step) *step {
	k := &tiled{tiles: tiles, threads: threads}
	joined := &step{kernel: k, launch: k.launch}
	var heaps [2]heap
	private := map[*ir.Node]run{}
	for _, s := range steps {
		joined.nodes = append(joined.nodes, s.nodes...)
		for _, n := range s.reads {
			if !slices.Contains(joined.nodes, n) && !slices.Contains(joined.reads, n) {
				joined.reads = append(joined.reads, n)
			}
		}
		for _, n := range s.writes {
			if lastReader(n) == nil {
				joined.writes = append(joined.writes, n)
			} else {
				private[n] = heaps[n.DType].take(n.Shape.Size() / tiles)
			}
		}
		for i, n := range s.reads {
			if r, ok := private[n]; ok && lastReader(n) == s && slices.Index(s.reads, n) == i {
				heaps[n.DType].release(r)
			}
		}
	}
	var rooms [2]*ir.Node
	for dtype, h := range heaps {
		if h.length > 0 {
			k.room[dtype] = h.length + laneGap
			rooms[dtype] = &ir.Node{Shape: ir.Shape{{N: threads * k.room[dtype]}}, DType: kernels.DType(dtype)}
			joined.writes = append(joined.writes, rooms[dtype])
		}
	}
	operands := slices.Concat(joined.reads, joined.writes)
	for _, s := range steps {
		part := tiledPart{step: s}
		part.tiling, _ = s.tile(tiles)
		for i, n := range slices.Concat(s.reads, s.writes) {
			source := tileSource{operand: slices.Index(operands, n), length: n.Shape.Size() / tiles}
			if r, ok := private[n]; ok {
				source.operand, source.private, source.offset = slices.Index(operands, rooms[n.DType]), true, r.offset
			} else if i < len(s.reads) && !part.cut[i] {
				source.length = -1
			}
			part.sources = append(part.sources, source)
		}
		for range threads {
			part.buffers = append(part.buffers, operandList(len(part.sources)))
		}
		k.parts = append(k.parts, part)
	}
	return joined
}

func (k *tiled) launcher(*step, int) launcher { return k.launch }

func (k *tiled) work(*step) (total int) {
	for _, part := range k.parts {
		total += part.work()
	}
	return total
}

func (k *tiled) launch(d kernels.Device, in, out []kernels.Vec) {
	k.operands = append(append(k.operands[:0], in...), out...)
	capability.RunLanes(d, k.threads, k)
}

// RunLane makes it a capability.Job.
func (k *tiled) RunLane(d kernels.Device, thread int) {
	for tile := thread * k.tiles / k.threads; tile < (thread+1)*k.tiles/k.threads; tile++ {
		for p := range k.parts {
			part := &k.parts[p]
			operands := part.buffers[thread]
			for i, source := range part.sources {
				switch v := k.operands[source.operand]; {
				case source.private:
					from := thread*k.room[v.DType()] + source.offset
					operands[i] = v.Slice(from, from+source.length)
				case source.length >= 0:
					operands[i] = v.Slice(tile*source.length, (tile+1)*source.length)
				case part.start != nil:
					operands[i] = v.Slice(part.start(i, tile), v.Len())
				default:
					operands[i] = v
				}
			}
			part.tiling.launch(d, operands[:len(part.reads)], operands[len(part.reads):])
		}
	}
}

// mayOverwrite reports whether each tile of an input has been read for the last time when that of a result
// is stored.
func (k *tiled) mayOverwrite(result, input *ir.Node) bool {
	stored := false
	for _, part := range k.parts {
		output := slices.Index(part.writes, result)
		for i, n := range part.reads {
			if n == input && (stored || !part.cut[i] || output >= 0 && !part.mayOverwrite(output, i)) {
				return false
			}
		}
		stored = stored || output >= 0
	}
	return stored && result.Shape.Size() == input.Shape.Size()
}
