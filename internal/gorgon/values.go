package gorgon

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"unsafe"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// Leaf is a node whose value is read when the program runs.
type Leaf struct {
	Node  *G.Node
	DType kernels.DType
	Shape []int
	Batch bool // its first axis runs over the batch

	// Noise is set if the values are random numbers; the compiler fills them.
	Noise bool
	// Count is set if the value is a number of labels; the compiler counts them.
	Count bool
	// Sparse is set while the value is a sparse matrix.
	Sparse bool

	// Source, if it is set, gives a value that belongs to Node's op.
	Source func() (G.Value, error)

	staging kernels.Vec // for values that have gaps or are integers
}

// NewLeaf describes an input, a parameter or a constant.
func NewLeaf(n *G.Node) (*Leaf, error) {
	dtype, err := DTypeOf(n)
	if err != nil {
		return nil, err
	}
	shape := n.Shape()
	unknown := !n.IsScalar() && len(shape) == 0 && n.Value() == nil
	if unknown || slices.ContainsFunc(shape, func(d int) bool { return d < 1 }) {
		return nil, fmt.Errorf("node %s has an empty or unknown shape: make it with gorgonia.WithShape", Name(n))
	}
	return &Leaf{Node: n, DType: dtype, Shape: shape}, nil
}

// RowsIn returns how many of the leaf's rows v has, or 0 if it is nil. A lone
// row may lack the first axis.
func (f *Leaf) RowsIn(v G.Value) int {
	switch {
	case isNil(v):
		return 0
	case v.Shape().Dims() < len(f.Shape):
		return 1
	}
	return v.Shape()[0]
}

func isNil(v any) bool {
	r := reflect.ValueOf(v)
	return v == nil || r.Kind() == reflect.Pointer && r.IsNil()
}

// Size returns the number of elements in the leaf as the graph was built.
func (f *Leaf) Size() int { return size(f.Shape) }

// Array is the elements of a gorgonia value, in row-major order.
type Array struct {
	kernels.Vec
	first   any    // points to the value's first element
	scatter func() // set if Vec is a copy
}

// Identity is equal for arrays that start at the same place in memory.
func (a Array) Identity() any { return a.first }

// IsCopy reports whether changes to the elements need a Flush.
func (a Array) IsCopy() bool { return a.scatter != nil }

// Flush makes changes to the elements reach the value.
func (a Array) Flush() {
	if a.scatter != nil {
		a.scatter()
	}
}

// Current returns the leaf's present value.
func (f *Leaf) Current() (Array, error) {
	var v G.Value
	if f.Source == nil {
		v = f.Node.Value()
	} else if own, err := f.Source(); err != nil {
		return Array{}, fmt.Errorf("node %s %w", Name(f.Node), err)
	} else {
		v = own
	}
	if v == nil {
		return Array{}, fmt.Errorf("node %s has no value: give it one with gorgonia.Let or WithInit", Name(f.Node))
	}
	a, err := f.Array(v, f.Shape)
	if err != nil {
		return a, fmt.Errorf("the value of node %s %w", Name(f.Node), err)
	}
	return a, nil
}

// Array returns the elements of v, which must have the leaf's element type and
// the given shape, apart from axes of length 1. It shares v's memory where it
// can, and is valid until the next call. An error completes "the value …".
func (f *Leaf) Array(v G.Value, shape []int) (Array, error) {
	if isNil(v) {
		return Array{}, errors.New("is nil")
	}
	integers := IsInteger(v.Dtype()) && f.Node != nil && f.Node.Dtype() == v.Dtype()
	if want := TensorType(f.DType); v.Dtype() != want && !integers {
		return Array{}, fmt.Errorf("has element type %v, not %v", v.Dtype(), want)
	}
	if !slices.Equal(numeric.Squeezed(v.Shape()), numeric.Squeezed(shape)) {
		return Array{}, fmt.Errorf("has shape %v, not %v", v.Shape(), tensor.Shape(shape))
	}
	if integers {
		return f.widen(v)
	}
	switch v := v.(type) {
	case *G.F32:
		return shared(unsafe.Slice((*float32)(v), 1)), nil
	case *G.F64:
		return shared(unsafe.Slice((*float64)(v), 1)), nil
	case *tensor.Dense:
		if !v.IsNativelyAccessible() {
			return onDevice(v, f.DType)
		}
		if f.DType == kernels.Float32 {
			return inOrder(v, v.Float32s(), &f.staging), nil
		}
		return inOrder(v, v.Float64s(), &f.staging), nil
	}
	return Array{}, fmt.Errorf("is a %T: only dense tensors and scalars are supported here", v)
}

// widen returns integers as float64.
func (f *Leaf) widen(v G.Value) (Array, error) {
	if t, ok := v.(*tensor.Dense); ok && t.IsNativelyAccessible() {
		v = t.Materialize()
	} else if _, scalar := v.(G.Scalar); !scalar {
		return Array{}, errors.New("holds integers that are not dense and on the host")
	}
	data, n := reflect.ValueOf(v.Data()), size(v.Shape())
	wide := reserve[float64](&f.staging, n)
	for i := range wide {
		if data.CanInt() {
			wide[i] = float64(data.Int())
		} else {
			wide[i] = float64(data.Index(i).Int())
		}
	}
	return Array{Vec: f.staging}, nil
}

func reserve[T kernels.Float](staging *kernels.Vec, n int) []T {
	if staging.Len() != n {
		*staging = kernels.Host(make([]T, n))
	}
	return numeric.Elements[T](*staging)
}

// Elements is Array for a tensor that belongs to no leaf.
func Elements(t *tensor.Dense) (Array, error) { return elementsOf(t) }

func onDevice(t *tensor.Dense, dtype kernels.DType) (Array, error) {
	engine, ok := t.Engine().(resident.Engine)
	switch {
	case !ok:
		return Array{}, fmt.Errorf("is in the memory of a %T, which is not one of curvopt's devices", t.Engine())
	case t.RequiresIterator() || t.DataOrder().IsColMajor():
		return Array{}, errors.New("is a view with gaps or a transpose, which device memory does not support")
	}
	v, err := engine.Vec(t.Uintptr(), dtype, size(t.Shape()))
	return Array{Vec: v, first: t.Uintptr()}, err
}

func shared[T kernels.Float](data []T) Array { return Array{Vec: kernels.Host(data), first: &data[0]} }

// inOrder returns data if t is row-major with no gaps, and a copy in staging if
// it is a slice or a transpose of another tensor.
func inOrder[T kernels.Float](t *tensor.Dense, data []T, staging *kernels.Vec) Array {
	shape, strides := []int(t.Shape()), t.Strides()
	n := size(shape)
	if len(strides) < len(shape) { // a row or column may have one stride
		shape, strides = []int{n}, append(slices.Clone(strides), 1)[:1]
	}
	dense, block := true, 1
	for axis, length := range slices.Backward(shape) {
		dense = dense && (length == 1 || strides[axis] == block)
		block *= length
	}
	if dense {
		return shared(data[:n])
	}

	ordered := reserve[T](staging, n)
	walk(shape, strides, func(i, at int) { ordered[i] = data[at] })
	return Array{Vec: *staging, first: &data[0], scatter: func() { walk(shape, strides, func(i, at int) { data[at] = ordered[i] }) }}
}

// walk visits a strided array's elements in row-major order.
func walk(shape, strides []int, visit func(i, at int)) {
	index, at := make([]int, len(shape)), 0
	for i := range size(shape) {
		visit(i, at)
		for axis := len(shape) - 1; axis >= 0; axis-- {
			at += strides[axis]
			index[axis]++
			if index[axis] < shape[axis] {
				break
			}
			at -= index[axis] * strides[axis]
			index[axis] = 0
		}
	}
}

// TensorType returns gorgonia's name for an element type.
func TensorType(dtype kernels.DType) tensor.Dtype {
	if dtype == kernels.Float32 {
		return tensor.Float32
	}
	return tensor.Float64
}

// NewValue returns a zero value, and its elements. With no axes it is a scalar.
func NewValue(dtype kernels.DType, shape []int) (G.Value, kernels.Vec) {
	var v G.Value
	switch {
	case len(shape) > 0:
		v = tensor.New(tensor.Of(TensorType(dtype)), tensor.WithShape(shape...))
	case dtype == kernels.Float32:
		v = G.NewF32(0)
	default:
		v = G.NewF64(0)
	}
	a, _ := (&Leaf{DType: dtype}).Array(v, shape) // v fits by construction
	return v, a.Vec
}

// IsSparse reports whether v is a sparse matrix, which [Leaf.Array] does not take.
func IsSparse(v G.Value) bool {
	cs, _ := v.(*tensor.CS)
	return cs != nil
}
