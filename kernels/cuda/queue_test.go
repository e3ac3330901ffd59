//go:build gpu

package cuda_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

func filled(t *testing.T, d kernels.Device, n int, value float64) kernels.Vec {
	t.Helper()
	v, err := d.Alloc(kernels.Float64, n)
	check(t, err)
	d.Fill(v, value)
	return v
}

// randomProgram runs kernels on slices of two vectors, and returns every number that it asked for. They
// are small integers, so all devices agree exactly.
func randomProgram(t *testing.T, d kernels.Device, seed uint64) (seen []float64) {
	const size = 3000
	rng, vectors := rand.New(rand.NewPCG(seed, 1)), []kernels.Vec{filled(t, d, size, 1), filled(t, d, size, -1)}
	sign := func(v kernels.Vec) {
		d.Map(&kernels.Pass{
			DType: kernels.Float64, Shape: []int{v.Len()}, Strides: [][]int{{1}},
			Code: []kernels.Instr{{Op: kernels.Load}, {Op: kernels.Sign}}, Outputs: []int{1},
		}, []kernels.Vec{v}, []kernels.Vec{v})
	}
	for range 700 {
		side, which := []int{2, 12, 35}[rng.IntN(3)], rng.IntN(2)
		n := side * side
		slice := func(v kernels.Vec) kernels.Vec {
			from := rng.IntN(4) * (size - n) / 3
			return v.Slice(from, from+n)
		}
		dst, x, y, host := slice(vectors[which]), slice(vectors[1-which]), slice(vectors[1-which]), make([]float64, n)
		switch rng.IntN(12) {
		case 0, 1:
			for i := range host {
				host[i] = float64(rng.IntN(7) - 3)
			}
			d.Copy(dst, kernels.Host(host))
			clear(host)
		case 2, 3:
			d.Axpby(dst, 2, x, -1, dst)
			sign(dst)
		case 4:
			d.Gemm(dst, 1, x.Matrix(side, side), y.Matrix(side, side).T(), 1)
			sign(dst)
		case 5:
			d.Reduce(kernels.Max, dst.Slice(0, side), x, side, side, 1)
		case 6:
			d.Gather(dst, x, side, rng.Perm(side))
		case 7, 8:
			if q := capability.Of(d).Queue; q != nil {
				q.ExpectDot(dst, x)
				q.ExpectCopy(y)
			}
		case 9, 10:
			seen = append(seen, d.Dot(dst, x))
		default:
			d.Copy(kernels.Host(host), x)
			seen = append(seen, host...)
		}
	}
	check(t, d.Err())
	return seen
}

func TestTheQueueKeepsTheOrderOfCalls(t *testing.T) {
	for seed := range uint64(5) {
		if !slices.Equal(randomProgram(t, open(t), seed), randomProgram(t, cpu.New(1), seed)) {
			t.Errorf("program %d differs from the CPU's", seed)
		}
	}
}

func TestIndependentWorkSharesALaunchAndAWait(t *testing.T) {
	testdevice.RequireSimulator(t)
	const parts, length = 30, 1000
	d := open(t)
	v := filled(t, d, parts*length, 1)
	part := func(i int) kernels.Vec { return v.Slice(i*length, (i+1)*length) }
	d.Norm(v)
	testdevice.TakeCounters()
	for i := range parts {
		d.Fill(part(i), float64(i))
		capability.ExpectNorms(d, part(i))
	}
	for i := range parts {
		if got := d.Dot(part(i), part(i)); got != float64(i*i*length) {
			t.Errorf("part %d has the sum of squares %v", i, got)
		}
	}
	if c := testdevice.TakeCounters(); c.Launches != 2 || c.Syncs != 1 {
		t.Errorf("%+v", c)
	}
}

// More is announced than the mailbox holds, and than an allocation remembers.
func TestEveryAnnouncedResultArrives(t *testing.T) {
	const parts, length = 600, 50
	d := open(t)
	v := filled(t, d, parts*length, 0)
	var later []func() float64
	for i := range parts {
		part := v.Slice(i*length, (i+1)*length)
		d.Fill(part, float64(i))
		capability.Of(d).Queue.ExpectCopy(part)
		later = append(later, capability.DotLater(d, part, part))
	}
	d.Fill(v.Slice(0, parts/2*length), -1)
	host := make([]float64, length)
	for i := range parts {
		want := float64(i)
		if i < parts/2 {
			want = -1
		}
		d.Copy(kernels.Host(host), v.Slice(i*length, (i+1)*length))
		if slices.Min(host) != want || slices.Max(host) != want || later[i]() != float64(i*i*length) {
			t.Fatalf("part %d holds %v, and had the sum of squares %v", i, host[0], later[i]())
		}
	}
}

// A program may use a tensor's address in CUDA calls of its own.
func TestATensorIsNeverLeftBehindTheQueue(t *testing.T) {
	testdevice.RequireSimulator(t)
	d := open(t)
	a, err := d.Upload(tensor.New(tensor.WithBacking([]float64{3, 4})))
	check(t, err)
	v, err := d.Engine().(resident.Engine).Vec(a.Uintptr(), kernels.Float64, 2)
	check(t, err)
	testdevice.TakeCounters()
	check(t, d.Engine().Memset(a, 1.0))
	if c := testdevice.TakeCounters(); c.Launches != 1 || c.Syncs != 0 {
		t.Errorf("writing to it: %+v", c)
	}
	if d.Dot(v, v)+d.Dot(v, v) != 4 || testdevice.TakeCounters().Syncs != 2 {
		t.Error("its dot product was wrong, or was remembered")
	}
}
