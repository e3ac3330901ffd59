package hvp

import (
	"hash/maphash"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// A GPU keeps its copy of an input for as long as the input stays the same. A program may write to any
// tensor, even a constant's, so that is decided by a checksum of what a step reads.
var checksumSeed = maphash.MakeSeed()

func checksum(v kernels.Vec) uint64 { return maphash.Bytes(checksumSeed, numeric.Bytes(v)) }

// keptSparse is a device's copy of a sparse input.
type keptSparse struct {
	whole   kernels.Vec
	sums    []uint64 // of each row
	edition int      // counts the copies that have been made
	failed  bool     // a row is invalid, or there was no memory, so batches are packed on the host
}

func rowChecksum(s *front.Sparse, row int) uint64 {
	bounds, columns, values := s.Row(row)
	return maphash.Comparable(checksumSeed, [4]uint64{uint64(bounds[0]), uint64(bounds[1]), maphash.Bytes(checksumSeed, numeric.BytesOf(columns)), checksum(values)})
}

// refresh copies s again unless the given rows are as they were. It returns the copy's edition, or 0
// if there is none.
func (k *keptSparse) refresh(d kernels.Device, s *front.Sparse, rows selection) (edition int) {
	if capability.Of(d).Packer == nil || k.failed {
		return 0
	}
	current := len(k.sums) == s.Len()
	for i := 0; i < rows.count && current; i++ {
		current = k.sums[rows.at(i)] == rowChecksum(s, rows.at(i))
	}
	if !current && k.replace(d, s) != nil {
		k.failed = true
		return 0
	}
	return k.edition
}

func (k *keptSparse) replace(d kernels.Device, s *front.Sparse) error {
	packed, err := s.Pack(nil, s.Len(), selection{}.at, false, false)
	if err != nil {
		return err
	}
	if n := len(packed); k.whole.Len() < n {
		if k.edition > 0 {
			n += n / 4 // an input that has changed once will again
		}
		d.Free(k.whole)
		if k.whole, err = d.Alloc(kernels.Float64, n); err != nil {
			return err
		}
	}
	d.Copy(k.whole.Slice(0, len(packed)), kernels.Host(packed))
	k.sums = k.sums[:0]
	for row := range s.Len() {
		k.sums = append(k.sums, rowChecksum(s, row))
	}
	k.edition++
	return nil
}
