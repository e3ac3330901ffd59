package numeric

import (
	"unsafe"

	"github.com/curvopt/curvopt/kernels"
)

// Zeros returns a new vector on the host.
func Zeros(dtype kernels.DType, n int) kernels.Vec {
	if dtype == kernels.Float32 {
		return kernels.Host(make([]float32, n))
	}
	return kernels.Host(make([]float64, n))
}

// Elements returns the memory of a vector on the host, whose element type is T.
func Elements[T kernels.Float](v kernels.Vec) []T {
	if v.Len() == 0 {
		return nil
	}
	memory, offset := v.Memory()
	return memory.([]T)[offset:][:v.Len():v.Len()]
}

// Columns sets a square matrix on the host from its products with the unit vectors.
// unit and image are the device's, for the work.
func Columns(d kernels.Device, matrix []float64, product func(dst, v kernels.Vec) error, unit, image kernels.Vec) error {
	n := unit.Len()
	for i := range n {
		d.Fill(unit, 0)
		d.Fill(unit.Slice(i, i+1), 1)
		if err := product(image, unit); err != nil {
			return err
		}
		d.Copy(kernels.Host(matrix[i*n:][:n]), image)
	}
	return nil
}

// Bytes returns the memory of a vector on the host.
func Bytes(v kernels.Vec) []byte {
	if v.DType() == kernels.Float32 {
		return BytesOf(Elements[float32](v))
	}
	return BytesOf(Elements[float64](v))
}

// BytesOf returns the memory of a slice.
func BytesOf[T int | uint32 | uint64 | kernels.Float](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(T(0))))
}
