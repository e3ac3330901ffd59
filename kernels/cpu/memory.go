package cpu

import (
	"fmt"
	"slices"
	"sync"
	"unsafe"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const cacheLine = 64

// aligned returns n elements that start on a cache line.
func aligned[T kernels.Float](n int) []T {
	size := int(unsafe.Sizeof(T(0)))
	s := make([]T, n+cacheLine/size)
	skip := int(-uintptr(unsafe.Pointer(&s[0]))%cacheLine) / size
	return s[skip:][:n]
}

func (k *typed[T]) alloc(n int) kernels.Vec { return kernels.Host(aligned[T](n)) }

// exactly is numeric.Elements for an operand that must have length n. The assembly
// checks no bounds, so every operand that reaches it is checked first.
func exactly[T kernels.Float](v kernels.Vec, n int) []T {
	if v.Len() != n {
		panic(fmt.Sprintf("cpu: operand of length %d where %d is needed", v.Len(), n))
	}
	return numeric.Elements[T](v)
}

// optional is exactly for an operand that may be empty.
func optional[T kernels.Float](v kernels.Vec, n int) []T { return exactly[T](v, min(v.Len(), 1)*n) }

func holds[T kernels.Float](v kernels.Vec) bool {
	return v.DType().Size() == int(unsafe.Sizeof(T(0)))
}

// scratch lends work space to tasks. Unlike a sync.Pool it is never emptied,
// so a loop that has warmed up does not allocate.
type scratch[T kernels.Float] struct {
	mu   sync.Mutex
	free [][]T
	room [16][]T // for free, so that no other thread's data shares its cache lines
	_    [2 * cacheLine]byte
}

func (s *scratch[T]) borrow(n int) []T {
	s.mu.Lock()
	defer s.mu.Unlock()
	best := -1
	for i, buf := range s.free {
		if cap(buf) >= n && (best < 0 || cap(buf) <= cap(s.free[best])) {
			best = i
		}
	}
	if best < 0 {
		size := 1024
		for size < n {
			size *= 2
		}
		return aligned[T](size)[:n:size]
	}
	buf := s.free[best]
	s.free = slices.Delete(s.free, best, best+1)
	return buf[:n]
}

func (s *scratch[T]) giveBack(buf []T) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.free == nil {
		s.free = s.room[:0]
	}
	s.free = append(s.free, buf)
}

// read sets dst[i] to src[from+i*stride], converting if need be.
func read[T kernels.Float](dst []T, src kernels.Vec, from, stride int) {
	switch {
	case stride == 1 && holds[T](src):
		copy(dst, numeric.Elements[T](src)[from:from+len(dst)])
	case src.DType() == kernels.Float32:
		convert(dst, numeric.Elements[float32](src)[from:], stride)
	default:
		convert(dst, numeric.Elements[float64](src)[from:], stride)
	}
}

// write stores src in dst from the given index, converting if need be.
func write[T kernels.Float](dst kernels.Vec, from int, src []T) {
	if dst.DType() == kernels.Float32 {
		convert(numeric.Elements[float32](dst)[from:from+len(src)], src, 1)
	} else {
		convert(numeric.Elements[float64](dst)[from:from+len(src)], src, 1)
	}
}

func convert[T, S kernels.Float](dst []T, src []S, stride int) {
	if stride == 0 && len(dst) > 32 {
		splat(dst, T(src[0]))
		return
	}
	for i := range dst {
		dst[i] = T(src[i*stride])
	}
}

func splat[T kernels.Float](dst []T, a T) {
	done := min(len(dst), 16)
	for i := range done {
		dst[i] = a
	}
	for done < len(dst) {
		done += copy(dst[done:], dst[:done])
	}
}
