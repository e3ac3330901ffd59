//go:build !purego

package simd

import (
	"math"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// identical tells the zeros apart, and takes all NaNs for one.
func identical[T kernels.Float](a, b T) bool {
	x, y := float64(a), float64(b)
	return math.Float64bits(x) == math.Float64bits(y) || math.IsNaN(x) && math.IsNaN(y)
}

// extremes returns T's least denormal, its least normal number and its largest.
func extremes[T kernels.Float]() (denormal, normal, largest float64) {
	if epsilon[T]() < 1e-10 {
		return math.SmallestNonzeroFloat64, 0x1p-1022, math.MaxFloat64
	}
	return math.SmallestNonzeroFloat32, 0x1p-126, math.MaxFloat32
}

func specialValues[T kernels.Float]() (values []T) {
	denormal, normal, largest := extremes[T]()
	for _, v := range []float64{0, denormal, normal - denormal, normal, 1, largest, math.Inf(1), math.NaN()} {
		values = append(values, T(v), -T(v))
	}
	return values
}

func TestTranscendentalSpecialValues(t *testing.T) {
	eachISA(t, transcendentalSpecials[float32], transcendentalSpecials[float64])
}

func transcendentalSpecials[T kernels.Float](t *testing.T, l *Loops[T]) {
	denormal, _, _ := extremes[T]()
	for _, op := range []kernels.Op{kernels.Exp, kernels.Log, kernels.Tanh, kernels.Sigmoid} {
		for _, x := range specialValues[T]() {
			// In place, and long enough for both the unrolled loop and the tail.
			dst := slices.Repeat([]T{x}, 17)
			l.Ops[op](dst, dst, nil)
			want := numeric.Scalar(op)(float64(x), 0)
			exact := want == math.Trunc(want) || math.Abs(want) == denormal
			for i, got := range dst {
				if !near(got, want) || exact && !identical(got, T(want)) {
					t.Fatalf("op %d, element %d: f(%v) = %v, want %v", op, i, x, got, want)
				}
			}
		}
	}
}

func TestExpUnderflowsGradually(t *testing.T) {
	eachISA(t, gradualUnderflow[float32], gradualUnderflow[float64])
}

func gradualUnderflow[T kernels.Float](t *testing.T, l *Loops[T]) {
	denormal, normal, _ := extremes[T]()
	for x := T(math.Log(denormal) - 2); x < T(math.Log(normal)); x += 0.125 {
		got, want := []T{x}, math.Exp(float64(x))
		l.Ops[kernels.Exp](got, got, nil)
		if !(math.Abs(float64(got[0])-want) <= denormal) {
			t.Fatalf("exp(%v) = %v, want %v", x, got[0], want)
		}
	}
}

func TestLogAtEveryExponent(t *testing.T) {
	eachISA(t, logAtEveryExponent[float32], logAtEveryExponent[float64])
}

func logAtEveryExponent[T kernels.Float](t *testing.T, l *Loops[T]) {
	denormal, _, largest := extremes[T]()
	var x []T
	for power := denormal; power <= largest; power *= 2 {
		for _, m := range []float64{1 - epsilon[T](), 1, 1 + epsilon[T](), 1.4142, math.Sqrt2, 1.4143} {
			x = append(x, T(m*power))
		}
	}
	dst := make([]T, len(x))
	l.Ops[kernels.Log](dst, x, nil)
	for i, got := range dst {
		if want := math.Log(float64(x[i])); !near(got, want) {
			t.Fatalf("log(%v) = %v, want %v", x[i], got, want)
		}
	}
}

func TestPoolingSpecialValues(t *testing.T) {
	eachISA(t, poolingSpecials[float32], poolingSpecials[float64])
}

func poolingSpecials[T kernels.Float](t *testing.T, l *Loops[T]) {
	// The channels reach every step of the loops.
	const pixels, channels, tap = 3, 23, 5
	for _, loops := range [][2]Pooling[T]{{l.Argmax, argmax[T]}, {l.Select, selectTap[T]}} {
		for _, old := range specialValues[T]() {
			for _, v := range specialValues[T]() {
				dst, x := slices.Repeat([]T{old}, pixels*channels), slices.Repeat([]T{v}, pixels*channels)
				choice := slices.Repeat([]T{tap, -1}, pixels*channels)
				want, wantChoice := slices.Clone(dst), slices.Clone(choice)
				loops[0](dst, choice, x, channels, channels, channels, pixels, channels, tap)
				loops[1](want, wantChoice, x, channels, channels, channels, pixels, channels, tap)
				if !slices.EqualFunc(dst, want, identical) || !slices.Equal(choice, wantChoice) {
					t.Fatalf("%v onto %v: got %v and %v, want %v and %v", v, old, dst, choice, want, wantChoice)
				}
			}
		}
	}
}

// Chance would not reach the ends of the radius's range, so the last keys are chosen
// to make those words. The counter wraps around as well.
func TestNormalsFromExtremeWords(t *testing.T) {
	const rootHalf = 0xB504F300
	for _, word := range []uint32{0, 1, 2, 1 << 31, rootHalf - 256, rootHalf, 1<<32 - 256, 1<<32 - 1} {
		var at Position
		at.Seek(kernels.Stream{Seed: uint64(word), Step: 3}, 1, 1<<28-1)
		made, last := philox(at.counter, &at.keys), &at.keys[len(at.keys)-1]
		last[0] ^= made[0] ^ word
		last[1] ^= made[2] ^ word
		got, want := make([]float32, 2*NormalBlock), make([]float32, 2*NormalBlock)
		normals(want, &at)
		for _, isa := range Supported() {
			isa.Normals(got, &at)
			if !slices.EqualFunc(got, want, identical) {
				t.Errorf("%s, word %#x: got %v, want %v", isa.Name, word, got, want)
			}
		}
	}
}
