package gorgon

import (
	"math"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// Fingerprint mixes some elements of a value into a hash. Values with different results differ,
// but equal results prove nothing. It sees only tensors on the host.
func Fingerprint(hash uint64, v G.Value) uint64 {
	if isNil(v) {
		return hash
	}
	switch t := v.(type) {
	case *tensor.CS:
		return mixIn(hash, Unexported[[]int](FieldsOf(t), "indices"))
	case *tensor.Dense:
		switch {
		case !t.IsNativelyAccessible():
		case t.Dtype() == tensor.Float32:
			return mixIn(hash, t.Float32s())
		case t.Dtype() == tensor.Float64:
			return mixIn(hash, t.Float64s())
		case t.Dtype() == tensor.Int:
			return mixIn(hash, t.Ints())
		}
	}
	return hash
}

// mixIn takes a few hundred elements, at an odd stride so that they fall in many columns.
func mixIn[T int | float32 | float64](hash uint64, elements []T) uint64 {
	for i := 0; i < len(elements); i += len(elements)/128 | 1 {
		hash = (hash ^ math.Float64bits(float64(elements[i]))) * 0x9E3779B97F4A7C15
		hash ^= hash >> 32
	}
	return hash
}
