package front

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// Sparse is a matrix of compressed rows, which shares its value's memory.
type Sparse struct {
	starts, columns []int
	singles         []float32
	doubles         []float64 // unless it has singles
	width           int
}

// Compressed is [gorgon.Leaf.Array] for a sparse value.
func Compressed(f *gorgon.Leaf, v G.Value, shape []int) (*Sparse, error) {
	cs := v.(*tensor.CS)
	switch want := gorgon.TensorType(f.DType); {
	case cs.Dtype() != want:
		return nil, fmt.Errorf("has element type %v, not %v", cs.Dtype(), want)
	case len(shape) != 2 || !slices.Equal(cs.Shape(), shape):
		return nil, fmt.Errorf("has shape %v, not %v", cs.Shape(), tensor.Shape(shape))
	case cs.DataOrder().IsColMajor():
		return nil, errors.New("has compressed columns: make it with tensor.NewCSR")
	}
	// The accessors of these two would copy them.
	s := &Sparse{starts: gorgon.Unexported[[]int](gorgon.FieldsOf(cs), "indptr"), columns: gorgon.Unexported[[]int](gorgon.FieldsOf(cs), "indices"), width: shape[1]}
	if len(s.starts) != shape[0]+1 || len(s.columns) != cs.NonZeroes() {
		return nil, fmt.Errorf("has %d row starts and %d columns for %d rows and %d values", len(s.starts), len(s.columns), shape[0], cs.NonZeroes())
	}
	if len(s.columns) > 0 && f.DType == kernels.Float32 {
		s.singles = cs.Float32s()
	} else if len(s.columns) > 0 {
		s.doubles = cs.Float64s()
	}
	return s, nil
}

// Row returns where a row starts and ends, and its entries. It has none if those bounds are
// invalid, which Pack reports.
func (s *Sparse) Row(i int) (bounds, columns []int, values kernels.Vec) {
	from, to := s.starts[i], s.starts[i+1]
	bounds = s.starts[i : i+2]
	switch {
	case from < 0 || to <= from || to > len(s.columns):
		return bounds, nil, kernels.Vec{}
	case s.singles != nil:
		return bounds, s.columns[from:to], kernels.Host(s.singles[from:to])
	}
	return bounds, s.columns[from:to], kernels.Host(s.doubles[from:to])
}

// Width returns the number of columns.
func (s *Sparse) Width() int { return s.width }

// Len returns the number of rows.
func (s *Sparse) Len() int { return len(s.starts) - 1 }

// Starts returns the first count + 1 elements of what Pack would, and the length of the whole of that.
func (s *Sparse) Starts(dst []float64, count int, row func(i int) int, transposed bool) (starts []float64, length int, err error) {
	first := count + 1
	if transposed {
		first += s.width + 1
	}
	dst, at := dst[:0], first
	for i := range count {
		from, to := s.starts[row(i)], s.starts[row(i)+1]
		if from < 0 || to < from || to > len(s.columns) {
			return dst, 0, fmt.Errorf("gives row %d the values %d to %d, of %d", row(i), from, to, len(s.columns))
		}
		dst, at = append(dst, float64(at)), at+2*(to-from)
	}
	if transposed {
		return append(dst, float64(at)), 2*at - first, nil
	}
	return append(dst, float64(at)), at, nil
}

// Pack lays out count rows, of which the i-th is row(i), as ir.Builder.Packed
// says. It reuses dst. An error completes "the value …".
func (s *Sparse) Pack(dst []float64, count int, row func(i int) int, transposed, squared bool) ([]float64, error) {
	dst, length, err := s.Starts(dst, count, row, transposed)
	if err != nil {
		return dst, err
	}
	dst = slices.Grow(dst, length-len(dst))[:length]
	at := int(dst[0])
	for i := range count {
		for k := s.starts[row(i)]; k < s.starts[row(i)+1]; k, at = k+1, at+2 {
			if s.columns[k] < 0 || s.columns[k] >= s.width {
				return dst, fmt.Errorf("has column %d in row %d, outside 0 to %d", s.columns[k], row(i), s.width-1)
			}
			dst[at] = float64(s.columns[k])
			if s.singles != nil {
				dst[at+1] = float64(s.singles[k])
			} else {
				dst[at+1] = s.doubles[k]
			}
			if squared {
				dst[at+1] *= dst[at+1]
			}
		}
	}
	if transposed {
		transposePacked(dst[count+1:], dst, count, s.width)
	}
	return dst, nil
}

// transposePacked is a counting sort of a's entries by column, into the tail of a
// that t is.
func transposePacked(t, a []float64, rows, cols int) {
	first, end := int(a[0]), int(a[rows])
	clear(t[:cols+1])
	for e := first; e < end; e += 2 {
		t[int(a[e])] += 2
	}
	// Each start is first its column's end, and moves back as the column fills.
	t[0] += float64(end - rows - 1)
	for j := range cols {
		t[j+1] += t[j]
	}
	for i := rows - 1; i >= 0; i-- {
		for e := int(a[i+1]) - 2; e >= int(a[i]); e -= 2 {
			start := &t[int(a[e])]
			*start -= 2
			t[int(*start)], t[int(*start)+1] = float64(i), a[e+1]
		}
	}
}
