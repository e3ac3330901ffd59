package tasks

import (
	"math/rand/v2"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// data is the training rows, followed by those that are held out. A classifier's last
// column is its labels, which are one-hot or the classes' numbers.
type data struct {
	train, held int
	columns     []column
}

// column is what each row gives to one input.
type column interface {
	dtype() tensor.Dtype
	shape(rows int) []int
	// gather returns some rows, in the memory of old if it can. old may be nil.
	gather(old G.Value, rows []int) G.Value
}

// dense is a column of numbers, or of indices. It makes a matrix, or a vector of single indices.
type dense[T float32 | int] struct {
	width  int
	values []T
}

func (c *dense[T]) dtype() tensor.Dtype {
	if _, indices := any(c.values).([]int); indices {
		return tensor.Int
	}
	return tensor.Float32
}

func (c *dense[T]) shape(rows int) []int {
	if c.dtype() == tensor.Int && c.width == 1 {
		return []int{rows}
	}
	return []int{rows, c.width}
}

func (c *dense[T]) gather(old G.Value, rows []int) G.Value {
	t, _ := old.(*tensor.Dense)
	if t == nil {
		t = tensor.New(tensor.WithShape(c.shape(len(rows))...), tensor.WithBacking(make([]T, len(rows)*c.width)))
	}
	dst := elements[T](t)
	for i, row := range rows {
		copy(dst[i*c.width:], c.values[row*c.width:][:c.width])
	}
	return t
}

func elements[T float32 | int](t *tensor.Dense) []T {
	if t.Dtype() == tensor.Int {
		return any(t.Ints()).([]T)
	}
	return any(t.Float32s()).([]T)
}

// add appends numbers, and addOneHot a label among the given classes.
func (c *dense[T]) add(values ...float64) {
	for _, v := range values {
		c.values = append(c.values, T(v))
	}
}

func (c *dense[T]) addOneHot(label, classes int) {
	c.values = append(c.values, make([]T, classes)...)
	c.values[len(c.values)-classes+label] = 1
}

func numbers(width int) *dense[float32] { return &dense[float32]{width: width} }
func indices() *dense[int]              { return &dense[int]{width: 1} }

// compressed is a column of sparse rows.
type compressed struct {
	width   int
	columns [][]int
	values  [][]float32
}

func (c *compressed) dtype() tensor.Dtype  { return tensor.Float32 }
func (c *compressed) shape(rows int) []int { return []int{rows, c.width} }

func (c *compressed) gather(_ G.Value, rows []int) G.Value {
	starts, columns, values := []int{0}, []int(nil), []float32(nil)
	for _, row := range rows {
		columns, values = append(columns, c.columns[row]...), append(values, c.values[row]...)
		starts = append(starts, len(columns))
	}
	return tensor.NewCSR(columns, starts, values, tensor.WithShape(c.shape(len(rows))...))
}

// generate calls row for each training row and each held-out one.
func generate(train, held int, row func(), columns ...column) *data {
	for range train + held {
		row()
	}
	return &data{train, held, columns}
}

// source makes one data set's random numbers.
type source struct{ *rand.Rand }

func newSource(seed uint64) source { return source{rand.New(rand.NewPCG(seed, 1))} }

func (r source) normals(n int, deviation float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = deviation * r.NormFloat64()
	}
	return v
}

func (r source) matrix(rows, cols int, deviation float64) (m [][]float64) {
	for range rows {
		m = append(m, r.normals(cols, deviation))
	}
	return m
}
