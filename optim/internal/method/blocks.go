package method

import (
	"bytes"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Follower is a method that needs its point only for the gradient, and treats each element alone. It can work
// on the parameters' own memory, with no copy of them.
type Follower interface {
	// Direct does all of a step but the move. The zero Vec stands for the point in the problem's calls.
	Direct(point Blocks, stats *Stats) (Descent, error)
}

// Descent is the arguments of [Groups.Descend].
type Descent struct {
	Rate      float64
	Direction kernels.Vec
	// Live says of each block whether the direction may be other than 0 there. It is nil for a point on a GPU.
	Live []bool
}

// Blocks is a point in the parameters' own memory.
type Blocks []hvp.Block

// Of returns the part of a vector that matches block i.
func (b Blocks) Of(v kernels.Vec, i int) kernels.Vec {
	return v.Slice(b[i].Offset, b[i].Offset+b[i].Values.Len())
}

// OnHost reports whether the point is in the host's memory.
func (b Blocks) OnHost() bool { return b[0].Values.OnHost() }

// CopyTo gathers the point in a vector.
func (b Blocks) CopyTo(d kernels.Device, dst kernels.Vec) {
	b.Share(d, func(d kernels.Device, from, to int) {
		for i := from; i < to; i++ {
			d.Copy(b.Of(dst, i), b[i].Values)
		}
	})
}

// SameBits reports whether v is on the host, as the point is, and is an exact copy of it.
func (b Blocks) SameBits(d kernels.Device, v kernels.Vec) bool {
	if !b.OnHost() || !v.OnHost() {
		return false
	}
	var differs atomic.Bool
	b.Share(d, func(_ kernels.Device, from, to int) {
		for i := from; i < to; i++ {
			if !bytes.Equal(numeric.Bytes(b[i].Values), numeric.Bytes(b.Of(v, i))) {
				differs.Store(true)
			}
		}
	})
	return !differs.Load()
}

// Apply runs a formula over whole vectors. Its first load is of the zero Vec, which stands for the point.
func (b Blocks) Apply(d kernels.Device, f *numeric.Formula) {
	run := f.Pieces()
	for _, block := range b {
		run(d, block.Offset, block.Values)
	}
}

// A thread takes runs of blocks that have at least leastShare elements. There are up to mostShares runs.
const leastShare, mostShares = 32 << 10, 64

// Share calls work for runs of the blocks, on the device's threads. Each call has a device of its own.
func (b Blocks) Share(d kernels.Device, work func(d kernels.Device, from, to int)) {
	last := b[len(b)-1]
	size := last.Offset + last.Values.Len()
	job := shares{b, size, max(1, min(mostShares, size/leastShare)), work}
	capability.RunLanes(d, job.count, job)
}

type shares struct {
	blocks      Blocks
	size, count int
	work        func(d kernels.Device, from, to int)
}

func (s shares) RunLane(d kernels.Device, lane int) {
	first := func(lane int) int {
		i, _ := slices.BinarySearchFunc(s.blocks, s.size*lane/s.count, func(b hvp.Block, offset int) int { return b.Offset - offset })
		return i
	}
	s.work(d, first(lane), first(lane+1))
}

// NormOfBlocks returns the norm of a vector from those of its blocks. Blocks of zeros do not change its rounding.
func NormOfBlocks(norms []float64) float64 {
	if floats.HasNaN(norms) {
		return math.NaN()
	}
	largest, sum := floats.Max(norms), 0.0
	if largest == 0 || math.IsInf(largest, 0) {
		return largest
	}
	for _, norm := range norms {
		sum += (norm / largest) * (norm / largest)
	}
	return largest * math.Sqrt(sum)
}
