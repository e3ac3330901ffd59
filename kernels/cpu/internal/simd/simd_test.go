package simd

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const guard = -12345

func eachISA(t *testing.T, f32 func(*testing.T, *Loops[float32]), f64 func(*testing.T, *Loops[float64])) {
	for _, isa := range Supported() {
		t.Run(isa.Name+"/float32", func(t *testing.T) { f32(t, &isa.F32) })
		t.Run(isa.Name+"/float64", func(t *testing.T) { f64(t, &isa.F64) })
	}
}

func epsilon[T kernels.Float]() float64 { return kernels.Host([]T{}).DType().Epsilon() }

// guarded returns n random numbers at the given alignment, and a function that
// reports whether their neighbours are untouched.
func guarded[T kernels.Float](rng *rand.Rand, n, offset int) ([]T, func() bool) {
	all := slices.Repeat([]T{guard}, offset+n+32)
	s := all[offset:][:n:n]
	for i := range s {
		s[i] = T(3 * rng.NormFloat64())
	}
	touched := func(v T) bool { return v != guard }
	return s, func() bool {
		return !slices.ContainsFunc(all[:offset], touched) && !slices.ContainsFunc(all[offset+n:], touched)
	}
}

func near[T kernels.Float](got T, exact float64) bool {
	g, w := float64(got), float64(T(exact))
	if math.IsNaN(w) || math.IsInf(w, 0) {
		return g == w || math.IsNaN(g) && math.IsNaN(w)
	}
	smallestNormal := 0x1p-126
	if epsilon[T]() < 1e-10 {
		smallestNormal = 0x1p-1022
	}
	return math.Abs(g-w) <= 4*epsilon[T]()*math.Abs(w)+smallestNormal
}

func TestEveryLengthAndAlignment(t *testing.T) { eachISA(t, sweep[float32], sweep[float64]) }

func sweep[T kernels.Float](t *testing.T, l *Loops[T]) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := range 100 {
		offset := 1 + n*7%16
		x, _ := guarded[T](rng, n, offset+1)
		y, _ := guarded[T](rng, n, offset+2)
		dst, intact := guarded[T](rng, n, offset)
		for i := 0; i < n; i += 3 {
			y[i] = x[i]
		}
		for op := kernels.Add; int(op) < numeric.Ops; op++ {
			l.Ops[op](dst, x, y)
			for i, got := range dst {
				if want := numeric.Scalar(op)(float64(x[i]), float64(y[i])); !near(got, want) || !intact() {
					t.Fatalf("op %d, n=%d: f(%v, %v) = %v, want %v; guards intact: %v", op, n, x[i], y[i], got, want, intact())
				}
			}
		}
		l.Axpby(dst, x, y, 2, -0.5)
		for i, got := range dst {
			if want := 2*x[i] - y[i]/2; got != want || !intact() {
				t.Fatalf("axpby, n=%d: got %v, want %v; guards intact: %v", n, got, want, intact())
			}
		}
		for i, loop := range []func(dst, x, y, z []T){l.AddProduct, l.SubProduct} {
			if loop == nil {
				continue
			}
			loop(dst, x, y, x)
			for j, got := range dst {
				if want := x[j] + T(1-2*i)*T(y[j]*x[j]); got != want || !intact() { //nolint:unconvert // it keeps the product unfused
					t.Fatalf("product %d, n=%d: got %v, want %v; guards intact: %v", i, n, got, want, intact())
				}
			}
		}
		if n > 0 {
			wide, intact := guarded[T](rng, 3*n+l.Lanes, offset)
			l.Spread(wide, []T{1, 2, 3}, n)
			if want := slices.Concat(slices.Repeat([]T{1}, n), slices.Repeat([]T{2}, n), slices.Repeat([]T{3}, n)); !slices.Equal(wide[:3*n], want) || !intact() {
				t.Fatalf("spread, n=%d: got %v; guards intact: %v", n, wide, intact())
			}
		}
		for _, loops := range [][2]Pooling[T]{{l.Argmax, argmax[T]}, {l.Select, selectTap[T]}} {
			choice, choiceIntact := guarded[T](rng, n, offset)
			clear(choice[:n/2])
			want, wantChoice := slices.Clone(dst), slices.Clone(choice)
			loops[0](dst, choice, x, n/2, n/3, n-n/3, 2, n/3, 0)
			loops[1](want, wantChoice, x, n/2, n/3, n-n/3, 2, n/3, 0)
			if !slices.Equal(dst, want) || !slices.Equal(choice, wantChoice) || !intact() || !choiceIntact() {
				t.Fatalf("pooling, n=%d: got %v and %v, want %v and %v", n, dst, choice, want, wantChoice)
			}
		}
		if got, want := l.Dot(x, y), dot(x, y); !(math.Abs(got-want) <= 1e-12) {
			t.Fatalf("dot, n=%d: got %v, want %v", n, got, want)
		}
		if l.Squares != nil && l.Squares(x) != l.Dot(x, x) {
			t.Fatalf("squares, n=%d: got %v, want %v", n, l.Squares(x), l.Dot(x, x))
		}
		if got, want := l.Sum(x), sum(x); !(math.Abs(got-want) <= 1e-12) {
			t.Fatalf("sum, n=%d: got %v, want %v", n, got, want)
		}
	}
}

func TestWholeRange(t *testing.T) { eachISA(t, wholeRange[float32], wholeRange[float64]) }

func wholeRange[T kernels.Float](t *testing.T, l *Loops[T]) {
	x := []T{0, T(math.NaN()), T(math.Inf(1)), T(math.Inf(-1)), 88.7, 88.8, -103, 709.4, 709.8, -745}
	for v := 1e-40; v < 1e38; v *= 1.01 {
		x = append(x, T(v), T(-v))
	}
	y := slices.Clone(x)
	slices.Reverse(y[:8])
	dst := make([]T, len(x))
	for op := kernels.Add; int(op) < numeric.Ops; op++ {
		l.Ops[op](dst, x, y)
		for i, got := range dst {
			if want := numeric.Scalar(op)(float64(x[i]), float64(y[i])); !near(got, want) {
				t.Fatalf("op %d: f(%v, %v) = %v, want %v", op, x[i], y[i], got, want)
			}
		}
	}
}

func TestTiles(t *testing.T) { eachISA(t, tiles[float32], tiles[float64]) }

func tiles[T kernels.Float](t *testing.T, l *Loops[T]) {
	rng := rand.New(rand.NewPCG(3, 4))
	for w, tile := range l.Tiles {
		for m := 1; m <= 2*TileRows+4; m++ {
			k := 1 + rng.IntN(9)
			checkTile(t, rng, tile, m, (w+1)*l.Lanes, k, k, 1)
			checkTile(t, rng, tile, m, (w+1)*l.Lanes, k, 1, m)
		}
	}
	for n := 1; l.Edge != nil && n < l.Lanes; n++ {
		edge := func(m, k, runs int, a []T, rs, cs, jump int, b []T, ldb int, c []T, ldc int, alpha, beta T, add, bias, mask []T, rectify bool) {
			l.Edge(m, k, runs, a, rs, cs, jump, b, ldb, c, ldc, alpha, beta, add, bias, mask, rectify, n)
		}
		for m := 1; m <= TileRows+4; m++ {
			checkTile(t, rng, edge, m, n, 3, 3, 1)
		}
	}
	for w, tile := range l.SparseTiles {
		for k := SparseRun; tile != nil && k < 3*SparseRun+2; k++ {
			checkTile(t, rng, tile, 1+k%3, 4<<w*l.Lanes, k, k, 1)
		}
	}
}

func checkTile[T kernels.Float](t *testing.T, rng *rand.Rand, tile Tile[T], m, n, k, rs, cs int) {
	ldb, ldc := n+1, n+3
	random := func(n int) []T {
		s, _ := guarded[T](rng, n, rng.IntN(16))
		return s
	}
	maybe := func(s []T) []T { return [][]T{nil, s}[rng.IntN(2)] }
	a, b := random(m*k), random(k*ldb)
	for i := range a {
		a[i] *= T(rng.IntN(4) / 3)
	}
	c, intact := guarded[T](rng, m*ldc, 3)
	add, bias, mask := maybe([][]T{c, random(m * ldc)}[rng.IntN(2)]), maybe(random(n)), maybe(random(m*ldc))
	alpha, rectify := T(1+rng.IntN(2)), rng.IntN(2) == 0
	want, runs := slices.Clone(c), 1
	if k < SparseRun && k%3 == 0 {
		runs = 3
	}
	for i := range m {
		for j := range n {
			s := 0.0
			for p := range k {
				s += float64(a[i*rs+p*cs]) * float64(b[p*ldb+j])
			}
			want[i*ldc+j] = Finish(T(s), i*ldc+j, j, alpha, -2, add, bias, mask, rectify)
		}
	}
	tile(m, k/runs, runs, a, rs, cs, k/runs*cs, b, ldb, c, ldc, alpha, -2, add, bias, mask, rectify)
	for i := range c {
		if !(math.Abs(float64(c[i]-want[i])) < 2000*epsilon[T]()) || rectify && math.Signbit(float64(c[i])) != math.Signbit(float64(want[i])) || !intact() {
			t.Fatalf("%d×%d×%d: c[%d] = %v, want %v; guards intact: %v", m, n, k, i, c[i], want[i], intact())
		}
	}
}

func TestTranspose(t *testing.T) { eachISA(t, checkTranspose[float32], checkTranspose[float64]) }

func checkTranspose[T kernels.Float](t *testing.T, l *Loops[T]) {
	rng, w := rand.New(rand.NewPCG(3, 4)), l.TransposeWidth
	for blocks := 1; blocks < 5; blocks++ {
		src, _ := guarded[T](rng, w*(w*blocks+1), blocks)
		dst, intact := guarded[T](rng, w*blocks*(w+2), blocks+1)
		want := slices.Clone(dst)
		for i := range w * w * blocks {
			want[i/w*(w+2)+i%w] = src[i%w*(w*blocks+1)+i/w]
		}
		l.Transpose(dst, w+2, src, w*blocks+1, blocks)
		if !slices.Equal(dst, want) || !intact() {
			t.Errorf("%d blocks: got %v, want %v", blocks, dst, want)
		}
	}
}

// The answers are those published with the Random123 library.
func TestPhiloxKnownAnswers(t *testing.T) {
	const ones = 1<<32 - 1
	for _, c := range []struct {
		seed          uint64
		counter, want [4]uint32
	}{
		{0, [4]uint32{}, [4]uint32{0x5f6fb709, 0x0d893f64, 0x4f121f81, 0x4f730a48}},
		{1<<64 - 1, [4]uint32{ones, ones, ones, ones}, [4]uint32{0x5207ddc2, 0x45165e59, 0x4d8ee751, 0x8c52f662}},
		{0x299f31d0_a4093822, [4]uint32{0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, [4]uint32{0x4dfccaba, 0x190a87f0, 0xc47362ba, 0xb6b5242a}},
	} {
		var p Position
		p.Seek(kernels.Stream{Seed: c.seed}, 0, 0)
		if got := philox(c.counter, &p.keys); got != c.want {
			t.Errorf("philox(%x) = %x, want %x", c.counter, got, c.want)
		}
	}
}

func TestBoxMullerMatchesMath(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	words := []uint32{0, 1, 1<<32 - 1, 1 << 31}
	for range 10000 {
		words = append(words, rng.Uint32())
	}
	for _, u := range words {
		v := rng.Uint32() &^ 1
		radius := math.Sqrt(-2 * math.Log(float64(float32(u>>1|1))/(1<<31)))
		sin, cos := math.Sincos(float64(int32(v)) * math.Pi / 2 / (1 << 31))
		if x, y := boxMuller(u, v); !(math.Hypot(float64(x)-radius*cos, float64(y)-radius*sin) <= 5e-7*radius) {
			t.Fatalf("boxMuller(%x, %x) = %v, %v, want %v, %v", u, v, x, y, radius*cos, radius*sin)
		}
	}
}

func TestFMARoundsOnce(t *testing.T) {
	// The sum is 1 + 2⁻²³ + 2⁻²⁴ - 2⁻⁷⁰, just below a tie that would round up.
	if got := fma(0x1p-24*(1+0x1p-23), 1-0x1p-23, 1+0x1p-23); got != 1+0x1p-23 {
		t.Errorf("got %x", got)
	}
}

func TestNormalsAreTheSameEverywhere(t *testing.T) {
	var at Position
	at.Seek(kernels.Stream{Seed: 1<<40 + 7, Step: 1<<33 + 9}, 11, 1<<27+5)
	for _, blocks := range []int{0, 1, 2, 999} {
		want := make([]float32, blocks*NormalBlock)
		normals(want, &at)
		for _, isa := range Supported() {
			got, intact := guarded[float32](rand.New(rand.NewPCG(7, 8)), len(want), 3)
			isa.Normals(got, &at)
			if !slices.Equal(got, want) || !intact() {
				t.Errorf("%s differs from the portable loop on %d blocks", isa.Name, blocks)
			}
		}
	}
}

// avo hands out registers 16 to 31 when it runs short, which would pass every
// test on an AVX-512 machine and crash on an AVX2 one.
func TestAVX2UsesNoAVX512Register(t *testing.T) {
	source, err := os.ReadFile("loops_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	high, checked := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|[ZK]\d+)\b`), 0
	for function := range strings.SplitSeq(string(source), "TEXT ·") {
		if name, body, _ := strings.Cut(function, "("); strings.HasSuffix(name, "AVX2") {
			checked++
			if r := high.FindString(body); r != "" {
				t.Errorf("%s uses %s", name, r)
			}
		}
	}
	if checked == 0 {
		t.Error("found no AVX2 function")
	}
}

func BenchmarkNormals(b *testing.B) {
	dst := make([]float32, 4096)
	for _, isa := range Supported() {
		b.Run(isa.Name, func(b *testing.B) {
			b.SetBytes(4 * int64(len(dst)))
			for b.Loop() {
				isa.Normals(dst, &Position{})
			}
		})
	}
}
