package kernels

import "fmt"

// Float is the set of element types.
type Float interface{ float32 | float64 }

// DType names an element type.
type DType uint8

// The element types.
const (
	Float32 DType = iota
	Float64
)

// Size returns the bytes in one element.
func (d DType) Size() int {
	if d == Float32 {
		return 4
	}
	return 8
}

// Epsilon returns the gap between 1 and the next larger element.
func (d DType) Epsilon() float64 {
	if d == Float32 {
		return 0x1p-23
	}
	return 0x1p-52
}

func (d DType) String() string { return fmt.Sprintf("float%d", 8*d.Size()) }

// Vec refers to consecutive elements in host or device memory. Like a slice it
// is a small value that shares its memory. The zero Vec is empty.
type Vec struct {
	memory    any
	offset, n int
	dtype     DType
}

// Host returns a Vec that shares the memory of s.
func Host[T Float](s []T) Vec {
	if _, single := any(T(0)).(float32); single {
		return NewVec(s, Float32, len(s))
	}
	return NewVec(s, Float64, len(s))
}

// NewVec returns a Vec over one allocation of n elements. It is for devices:
// memory is whatever the device needs to find that allocation again.
func NewVec(memory any, dtype DType, n int) Vec {
	return Vec{memory: memory, n: n, dtype: dtype}
}

// Memory returns the allocation given to [NewVec], which for host memory is a
// []float32 or []float64, and the index in it of v's first element.
func (v Vec) Memory() (memory any, offset int) { return v.memory, v.offset }

// OnHost reports whether v is Go memory.
func (v Vec) OnHost() bool {
	switch v.memory.(type) {
	case []float32, []float64:
		return true
	}
	return false
}

// Len returns the number of elements.
func (v Vec) Len() int { return v.n }

// DType returns the element type.
func (v Vec) DType() DType { return v.dtype }

// Slice returns elements i to j-1. It panics where slicing a Go slice would.
func (v Vec) Slice(i, j int) Vec {
	if i < 0 || j < i || j > v.n {
		panic(fmt.Sprintf("kernels: slice [%d:%d] of a vector of length %d", i, j, v.n))
	}
	v.offset += i
	v.n = j - i
	return v
}

// Matrix views the first rows×cols elements as a row-major matrix.
func (v Vec) Matrix(rows, cols int) Matrix {
	return Matrix{Data: v.Slice(0, rows*cols), Rows: rows, Cols: cols, RowStride: cols, ColStride: 1}
}

// Matrix is a strided view: element (i, j) is Data[i*RowStride+j*ColStride].
// Strides are not negative; a stride of 0 repeats a row or column.
type Matrix struct {
	Data                 Vec
	Rows, Cols           int
	RowStride, ColStride int
}

// T returns the transpose, which shares m's memory.
func (m Matrix) T() Matrix {
	return Matrix{Data: m.Data, Rows: m.Cols, Cols: m.Rows, RowStride: m.ColStride, ColStride: m.RowStride}
}

// Block returns rows top to bottom-1 and columns left to right-1, which share m's memory.
// It must not be empty.
func (m Matrix) Block(top, bottom, left, right int) Matrix {
	m.Data = m.Data.Slice(top*m.RowStride+left*m.ColStride, m.Data.Len())
	m.Rows, m.Cols = bottom-top, right-left
	return m
}

// Space is the set of vectors of one length and element type on one device.
type Space struct {
	Device Device
	DType  DType
	N      int
}

// Alloc sets each of vecs to a new vector of the space. After an error none of
// them holds memory.
func (s Space) Alloc(vecs ...*Vec) error {
	for i, v := range vecs {
		var err error
		if *v, err = s.Device.Alloc(s.DType, s.N); err != nil {
			s.Free(vecs[:i]...)
			return err
		}
	}
	return nil
}

// Free releases each of vecs and leaves it empty.
func (s Space) Free(vecs ...*Vec) {
	for _, v := range vecs {
		s.Device.Free(*v)
		*v = Vec{}
	}
}

// WithLen returns the space of vectors of length n on the same device.
func (s Space) WithLen(n int) Space {
	s.N = n
	return s
}
