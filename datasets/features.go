package datasets

import (
	"fmt"

	"gorgonia.org/tensor"
)

// The most elements that a set read from text is expanded to. Ratings have a lower limit,
// since a model holds several matrices of their size.
const maxDense, maxRatings = 1 << 30, 1 << 27

// sparseBelow is the share of non-zero features under which sparse products are
// faster, and take less memory.
const sparseBelow = 1.0 / 16

// rows is a matrix of compressed rows. It holds the features of a set read from text.
type rows struct {
	starts  []int // one more than there are rows
	columns []int // nil if every row has every column, as in a CSV file
	values  []float64
}

// column returns that of value k, which is in row i.
func (r *rows) column(i, k int) int {
	if r.columns == nil {
		return k - r.starts[i]
	}
	return r.columns[k]
}

func newRows() *rows { return &rows{starts: []int{0}} }

func (r *rows) add(column int, value float64) {
	r.columns, r.values = append(r.columns, column), append(r.values, value)
}

func (r *rows) endRow() { r.starts = append(r.starts, len(r.values)) }

func (r *rows) slice(from, to int) *rows {
	a, b := r.starts[from], r.starts[to]
	part := &rows{values: r.values[a:b]}
	if r.columns != nil {
		part.columns = r.columns[a:b]
	}
	for _, start := range r.starts[from : to+1] {
		part.starts = append(part.starts, start-a)
	}
	return part
}

func (r *rows) pick(list []int) *rows {
	picked, size := newRows(), 0
	for _, i := range list {
		size += r.starts[i+1] - r.starts[i]
	}
	picked.values = make([]float64, 0, size)
	for _, i := range list {
		picked.values = append(picked.values, r.values[r.starts[i]:r.starts[i+1]]...)
		if r.columns != nil {
			picked.columns = append(picked.columns, r.columns[r.starts[i]:r.starts[i+1]]...)
		}
		picked.endRow()
	}
	return picked
}

func expand[T float32 | float64](r *rows, dense []T, width int) {
	clear(dense)
	for i, end := range r.starts[1:] {
		for k := r.starts[i]; k < end; k++ {
			dense[i*width+r.column(i, k)] = T(r.values[k])
		}
	}
}

// Inputs returns the values for a model's X and Y. They are those of [Set.Tensors],
// except that x is a *tensor.CS of compressed rows if under a sixteenth of the
// features of a LIBSVM file are non-zero. Such an x shares memory with the set.
func (s *Set) Inputs(dtype tensor.Dtype) (x tensor.Tensor, y *tensor.Dense, err error) {
	r := s.features
	if r == nil || s.classes == 0 || len(r.values) == 0 || float64(len(r.values)) >= sparseBelow*float64(s.Len())*float64(s.width()) {
		return s.Tensors(dtype)
	}
	if y, err = s.targets(dtype); err != nil {
		return nil, nil, err
	}
	var values any = r.values
	if dtype == tensor.Float32 {
		singles := make([]float32, len(r.values))
		for i, v := range r.values {
			singles[i] = float32(v)
		}
		values = singles
	}
	return tensor.NewCSR(r.columns, r.starts, values, tensor.WithShape(s.Len(), s.width())), y, nil
}

func checkDense(what string, rows, width, limit int) error {
	if int64(rows)*int64(width) > int64(limit) {
		return fmt.Errorf("datasets: %d × %d %s are over the limit of %d for a dense matrix", rows, width, what, limit)
	}
	return nil
}
