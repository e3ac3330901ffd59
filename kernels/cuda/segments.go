//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// chunk is CHUNK in segments.cu, which explains the method.
const chunk = 64

// The values of Source there.
const (
	sparseTerms = iota
	sortedTerms
	passedOnTerms
)

type segmentArgs struct {
	dst                                cu.DevicePtr
	source                             int
	keys, values, nextKeys, nextValues cu.DevicePtr
	first, n, rows, count              int
	columns, inner                     divisor
}

// terms is count terms, for the rows of an outer × rows × inner array.
type terms struct {
	source                    int
	values                    kernels.Vec
	rows, count, outer, inner int
}

// addTerms adds up to most terms at a time, and fewer if their partial sums have no room. keys
// returns those of a run of terms.
func (d *device) addTerms(dst kernels.Vec, t terms, most int, keys func(first, n int) kernels.Vec) {
	dtype, columns := dst.DType(), t.outer*t.inner
	for first := 0; first < t.count; {
		// All the levels together pass on fewer than 1 term in chunk - 1.
		n := min(most, t.count-first)
		room := d.room(dtype, n/(chunk-1)*columns)
		n = min(n, (room.Len()/columns+1)*(chunk-1))
		d.addLevels(dst, t, keys(first, n), first, n, room)
		first += n
	}
}

func (d *device) addLevels(dst kernels.Vec, t terms, keys kernels.Vec, first, n int, room kernels.Vec) {
	for columns := t.outer * t.inner; n > 0; {
		passed := (n - 1) / chunk
		nextKeys, nextValues := d.scratch(kernels.Float64, passed), room.Slice(0, passed*columns)
		enqueue(d, addSegmentsTask, dst.DType(), threads((passed+1)*columns), segmentArgs{
			dst: d.out(dst), source: t.source, keys: d.in(keys), values: d.in(t.values), nextKeys: d.out(nextKeys), nextValues: d.out(nextValues),
			first: first, n: n, rows: t.rows, count: t.count, columns: by(columns), inner: by(t.inner),
		})
		t.source, t.values, keys, n, room = passedOnTerms, nextValues, nextKeys, passed, room.Slice(nextValues.Len(), room.Len())
	}
}
