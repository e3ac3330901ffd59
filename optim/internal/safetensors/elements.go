package safetensors

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// elementBytes has the types that are read.
var elementBytes = map[string]float64{"F16": 2, "BF16": 2, "F32": 4, "F64": 8}

// elements reads an entry's, whose size has been checked. Halves become float32, which holds them exactly.
func (e entry) elements(r io.Reader) (Tensor, error) {
	bytes, size := e.Offsets[1]-e.Offsets[0], int(elementBytes[e.DType])
	if size == 0 {
		_, err := io.CopyN(io.Discard, r, bytes)
		return Tensor{Shape: e.Shape, Unread: e.DType}, err
	}
	n, dtype := int(bytes)/size, kernels.Float32
	if e.DType == "F64" {
		dtype = kernels.Float64
	}
	if err := memory.Reserve(int64(n) * int64(dtype.Size())); err != nil {
		return Tensor{}, err
	}
	t, buffer := Tensor{Shape: e.Shape, Vec: numeric.Zeros(dtype, n)}, make([]byte, min(bytes, 64<<10))
	for at := 0; at < n; at += len(buffer) / size {
		buffer = buffer[:min(len(buffer), (n-at)*size)]
		if _, err := io.ReadFull(r, buffer); err != nil {
			return t, err
		}
		decode(t.Slice(at, at+len(buffer)/size), buffer, e.DType)
	}
	return t, nil
}

func decode(dst kernels.Vec, src []byte, dtype string) {
	if elementBytes[dtype] > 2 {
		_, _ = binary.Decode(src, binary.LittleEndian, Tensor{Vec: dst}.elements()) // the sizes agree
		return
	}
	singles := numeric.Elements[float32](dst)
	for i := range singles {
		bits := binary.LittleEndian.Uint16(src[2*i:])
		if dtype == "BF16" {
			singles[i] = math.Float32frombits(uint32(bits) << 16)
		} else {
			singles[i] = half(bits)
		}
	}
}

// half widens IEEE 754's binary16, which has a sign, 5 bits of exponent and 10 of fraction.
func half(bits uint16) float32 {
	sign, exponent, fraction := uint32(bits>>15)<<31, uint32(bits>>10&31), uint32(bits&1023)
	switch exponent {
	case 0:
		return math.Float32frombits(sign | math.Float32bits(float32(fraction)*0x1p-24))
	case 31:
		return math.Float32frombits(sign | 255<<23 | fraction<<13)
	}
	return math.Float32frombits(sign | (exponent+127-15)<<23 | fraction<<13)
}
