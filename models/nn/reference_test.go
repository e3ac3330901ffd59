package nn_test

import (
	"encoding/json"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

type reference struct {
	Shapes                                 map[string][]int
	Cost                                   float64
	Output, Gradient, Hessian, GaussNewton []float64
}

func eachCase(t *testing.T, test func(t *testing.T, m *model, want reference, tolerance float64)) {
	var all map[string]reference
	check(json.Unmarshal(must(os.ReadFile("testdata/reference.json")), &all))
	if len(all) != len(cases) {
		t.Fatalf("PyTorch has %d cases, and we have %d", len(all), len(cases))
	}
	for name, want := range all {
		for dtype, tolerance := range map[tensor.Dtype]float64{tensor.Float32: 1e-4, tensor.Float64: 1e-10} {
			t.Run(name+"/"+dtype.String(), func(t *testing.T) { test(t, build(name, dtype, want.Shapes["x"]), want, tolerance) })
		}
	}
}

// program is loaded, and works on the tests' device.
type program struct {
	*hvp.Program
	x, direction, result kernels.Vec
}

func compile(t *testing.T, cost *G.Node, params G.Nodes, opts ...hvp.Option) program {
	p := program{Program: must(hvp.Compile(cost, params, append(opts, hvp.WithDevice(testdevice.Get()))...))}
	check(p.Space().Alloc(&p.x, &p.direction, &p.result))
	t.Cleanup(func() { p.Space().Free(&p.x, &p.direction, &p.result); p.Close() })
	var direction []float64
	for _, n := range params {
		direction = append(direction, wave(n.Name()+" direction", n.Shape().TotalSize())...)
	}
	p.Space().Device.Copy(p.direction, kernels.Host(direction))
	check(p.Load(p.x))
	return p
}

func (p program) fetch() []float64 {
	values := make([]float64, p.result.Len())
	p.Space().Device.Copy(kernels.Host(values), p.result)
	return values
}

func (p program) gradient(rows []int) (float64, []float64) {
	return must(p.Gradient(p.result, p.x, rows)), p.fetch()
}

func (p program) product(matrix hvp.Curvature) []float64 {
	must(p.Linearize(matrix, kernels.Vec{}, p.x, nil))
	check(p.Product(p.result, p.direction))
	return p.fetch()
}

func TestLayersAgreeWithPyTorch(t *testing.T) {
	eachCase(t, func(t *testing.T, m *model, want reference, tolerance float64) {
		shapes := map[string][]int{}
		for _, n := range m.params() {
			shapes[n.Name()] = n.Shape()
		}
		if !reflect.DeepEqual(shapes, want.Shapes) {
			t.Fatalf("the weights are %v, want %v", shapes, want.Shapes)
		}
		p := compile(t, m.cost, m.params(), hvp.WithOutputs(m.out))
		cost, gradient := p.gradient(nil)
		near(t, "the cost", []float64{cost}, []float64{want.Cost}, tolerance)
		near(t, "the gradient", gradient, want.Gradient, tolerance)
		near(t, "the Hessian's product", p.product(hvp.Hessian), want.Hessian, tolerance)
		near(t, "the Gauss-Newton product", p.product(hvp.GaussNewton), want.GaussNewton, tolerance)
		near(t, "that product with the loss found", compile(t, m.cost, m.params()).product(hvp.GaussNewton), want.GaussNewton, tolerance)
	})
}

// x is a batch input here, so it is no parameter. Its derivatives come last, and are cut off.
func TestChunksAndSharesChangeNothing(t *testing.T) {
	eachCase(t, func(t *testing.T, m *model, want reference, tolerance float64) {
		weights := slices.DeleteFunc(m.params(), func(n *G.Node) bool { return n == m.x })
		opts := []hvp.Option{hvp.WithBatch(m.batch...), hvp.WithChunk(3)}
		if strings.Contains(t.Name(), "batch_norm") && !strings.Contains(t.Name(), "evaluating") {
			if err := hvp.Check(m.cost, opts...); err == nil || !strings.Contains(err.Error(), "BatchNorm n") {
				t.Errorf("chunks of a BatchNorm: %v", err)
			}
			return
		}
		var values []G.Value
		for _, n := range m.batch {
			values = append(values, n.Value())
		}
		for node, value := range map[*G.Node][]float64{m.out: want.Output, m.cost: {want.Cost}} {
			ev := must(hvp.NewEvaluator(node, append(opts, hvp.WithDevice(testdevice.Get()))...))
			near(t, "the evaluator's result", graphtest.Floats(must(ev.Eval(values...))), value, tolerance)
			ev.Close()
		}
		if len(weights) == 0 {
			return
		}
		whole, chunked := compile(t, m.cost, weights), compile(t, m.cost, weights, opts...)
		_, gradient := chunked.gradient(nil)
		near(t, "the gradient", gradient, want.Gradient[:len(gradient)], tolerance)
		for _, matrix := range []hvp.Curvature{hvp.Hessian, hvp.GaussNewton} {
			near(t, "a product", chunked.product(matrix), whole.product(matrix), tolerance)
		}
		first, _ := chunked.gradient([]int{3, 0})
		second, _ := chunked.gradient([]int{1, 2})
		near(t, "the mean cost of two halves", []float64{(first + second) / 2}, []float64{want.Cost}, tolerance)
	})
}

func TestTapeMachineAgreesWithPyTorch(t *testing.T) {
	eachCase(t, func(t *testing.T, m *model, want reference, tolerance float64) {
		params, opts := m.params(), []G.VMOpt{G.BindDualValues(m.params()...)}
		if strings.Contains(t.Name(), "evaluating") {
			opts = append(opts, G.EvalMode())
		}
		var out G.Value
		G.Read(m.out, &out)
		must(G.Grad(m.cost, params...))
		machine := G.NewTapeMachine(m.graph, opts...)
		for range 2 {
			machine.Reset()
			check(machine.RunAll())
			var gradient []float64
			for _, n := range params {
				gradient = append(gradient, graphtest.Floats(must(n.Grad()))...)
				G.ZeroValue(must(n.Grad()))
			}
			near(t, "the output", graphtest.Floats(out), want.Output, tolerance)
			near(t, "the cost", graphtest.Floats(m.cost.Value()), []float64{want.Cost}, tolerance)
			near(t, "the gradient", gradient, want.Gradient, tolerance)
		}
	})
}
