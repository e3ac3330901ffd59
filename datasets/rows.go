package datasets

import (
	"slices"

	"github.com/curvopt/curvopt/internal/memory"
)

// rows is a matrix, of whole or of compressed rows. It holds the features of a set read from text.
type rows struct {
	starts  []int // one more than there are rows
	width   int   // of whole rows, or 0 if they are compressed
	columns []int // of compressed rows
	// Only one of these is in use.
	values  []float64
	singles []float32
}

func newRows() *rows { return &rows{starts: []int{0}} }

// reserveRows makes room for n rows. If they are not whole, each has at most so many values.
func reserveRows(n, width, most int, whole, single bool) (*rows, error) {
	r, size, bytes := newRows(), n*most, 16
	if whole {
		r.width, size, bytes = width, n*width, 8
	}
	if whole && single {
		bytes = 4
	}
	if err := memory.Reserve(int64(size) * int64(bytes)); err != nil {
		return nil, err
	}
	switch {
	case !whole:
		r.columns, r.values = make([]int, 0, size), make([]float64, 0, size)
	case single:
		r.singles = make([]float32, size)
	default:
		r.values = make([]float64, size)
	}
	return r, nil
}

// add sets an element of the row that is being made. Columns come in order.
func (r *rows) add(column int, value float64) {
	switch at := r.starts[len(r.starts)-1] + column; {
	case r.width == 0:
		r.columns, r.values = append(r.columns, column), append(r.values, value)
	case r.singles != nil:
		r.singles[at] = float32(value)
	default:
		r.values[at] = value
	}
}

func (r *rows) endRow() { r.starts = append(r.starts, max(len(r.columns), len(r.starts)*r.width)) }

// at returns value k, which is in row i, and its column.
func (r *rows) at(i, k int) (column int, value float64) {
	switch {
	case r.width == 0:
		return r.columns[k], r.values[k]
	case r.singles != nil:
		return k - r.starts[i], float64(r.singles[k])
	}
	return k - r.starts[i], r.values[k]
}

// first is s[:n], or nil for nil.
func first[T any](s []T, n int) []T { return s[:min(n, len(s))] }

// picked returns some elements of s, or nil for nil.
func picked[T any](s []T, list []int) []T {
	if s == nil {
		return nil
	}
	out := make([]T, len(list))
	for i, from := range list {
		out[i] = s[from]
	}
	return out
}

func (r *rows) head(n int) *rows {
	end := r.starts[n]
	return &rows{starts: r.starts[:n+1], width: r.width, columns: first(r.columns, end), values: first(r.values, end), singles: first(r.singles, end)}
}

func (r *rows) pick(list []int) *rows {
	out, size := &rows{starts: []int{0}, width: r.width}, 0
	for _, i := range list {
		size += r.starts[i+1] - r.starts[i]
		out.starts = append(out.starts, size)
	}
	out.columns, out.values, out.singles = runs(r.columns, r.starts, list, size), runs(r.values, r.starts, list, size), runs(r.singles, r.starts, list, size)
	return out
}

// runs joins the listed rows' runs of s, which have so many elements in all.
func runs[T any](s []T, starts, list []int, size int) []T {
	if s == nil {
		return nil
	}
	out := slices.Grow([]T{}, size)
	for _, i := range list {
		out = append(out, s[starts[i]:starts[i+1]]...)
	}
	return out
}

func expand[T float32 | float64](r *rows, dense []T, width int) {
	clear(dense)
	for i, end := range r.starts[1:] {
		for k := r.starts[i]; k < end; k++ {
			column, v := r.at(i, k)
			dense[i*width+column] = T(v)
		}
	}
}
