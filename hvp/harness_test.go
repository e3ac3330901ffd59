package hvp_test

import (
	"errors"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

var f32, f64 = tensor.Float32, tensor.Float64

// harness is a loaded program that takes and gives float64 slices.
type harness struct {
	*testing.T
	*hvp.Program
	point []float64
}

// Warnings are expected, and have a test of their own.
func TestMain(m *testing.M) {
	log.SetOutput(io.Discard)
	graphtest.Derivative = hvp.Derivative
	m.Run()
}

func onDevice(opts []hvp.Option) []hvp.Option {
	return append([]hvp.Option{hvp.WithDevice(testdevice.Get())}, opts...)
}

func load(t *testing.T, g *graphtest.Graph, opts ...hvp.Option) *harness {
	t.Helper()
	p, err := hvp.Compile(g.Cost, g.Params, onDevice(opts)...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	h := &harness{T: t, Program: p}
	x := h.vec(make([]float64, p.Space().N))
	h.check(p.Load(x))
	h.point = h.floats(x)
	return h
}

func (h *harness) check(err error) {
	h.Helper()
	if err != nil {
		h.Fatal(err)
	}
}

func (h *harness) vec(values []float64) (v kernels.Vec) {
	space := h.Space().WithLen(len(values))
	h.check(space.Alloc(&v))
	h.Cleanup(func() { space.Device.Free(v) })
	space.Device.Copy(v, kernels.Host(values))
	return v
}

func (h *harness) floats(v kernels.Vec) []float64 {
	values := make([]float64, v.Len())
	h.Space().Device.Copy(kernels.Host(values), v)
	return values
}

func (h *harness) value(x []float64, rows []int) float64 {
	h.Helper()
	cost, err := h.Value(h.vec(x), rows)
	h.check(err)
	return cost
}

func (h *harness) gradient(x []float64, rows []int) []float64 {
	h.Helper()
	g := h.vec(x)
	_, err := h.Gradient(g, h.vec(x), rows)
	h.check(err)
	return h.floats(g)
}

func (h *harness) product(matrix hvp.Curvature, v []float64, rows []int) []float64 {
	h.Helper()
	_, err := h.Linearize(matrix, kernels.Vec{}, h.vec(h.point), rows)
	h.check(err)
	dst := h.vec(v)
	h.check(h.Product(dst, h.vec(v)))
	return h.floats(dst)
}

func (h *harness) restrict(matrix hvp.Curvature, v []float64) []float64 {
	h.Helper()
	_, err := h.Linearize(matrix, kernels.Vec{}, h.vec(h.point), nil)
	k := len(v) / len(h.point)
	dst := make([]float64, k*k)
	h.check(errors.Join(err, h.Restrict(dst, h.vec(v))))
	return dst
}

func (h *harness) direction(seed uint64) []float64 {
	return graphtest.Normal(rand.New(rand.NewPCG(seed, 9)), "", len(h.point)).Values
}

// expect compares vectors relative to the larger of 1 and want's largest element.
func expect(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) || floats.HasNaN(got) ||
		floats.Distance(got, want, math.Inf(1)) > tolerance*max(1, floats.Norm(want, math.Inf(1))) {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("error %v does not mention %q", err, part)
		}
	}
}

func leaf(name string, shape []int, values ...float64) graphtest.Leaf {
	return graphtest.Leaf{Name: name, Shape: shape, Values: values}
}
