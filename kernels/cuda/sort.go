//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

const (
	// mostSorted follows from ENTRY_BITS in sort.cu.
	mostSorted = 1 << 24
	// mergeWidth is how many sorted runs become one.
	mergeWidth = 16
)

type sortArgs struct {
	keys      cu.DevicePtr
	positions positions
	first, n  int
}

type mergeArgs struct {
	dst, src       cu.DevicePtr
	n, run, merged int
}

// sort returns the keys of some positions, from first on, in order. It works in two vectors of float64,
// which have a key's size, with an element for each.
func (d *device) sort(list func() positions, first int, keys, spare kernels.Vec) kernels.Vec {
	n := keys.Len()
	enqueue(d, sortRunsTask, kernels.Float32, grid{threads: n, shared: blockSize * word}, sortArgs{keys: d.out(keys), positions: list(), first: first, n: n})
	for run := blockSize; run < n; run *= mergeWidth {
		enqueue(d, mergeRunsTask, kernels.Float32, threads(n), mergeArgs{dst: d.out(spare), src: d.in(keys), n: n, run: run, merged: run * mergeWidth})
		keys, spare = spare, keys
	}
	return keys
}
