//go:build gpu

package gputest

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/optim"
)

// Driver statuses, from cuda.h.
const outOfMemory, illegalAddress, outOfResources = 2, 700, 701

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("error %v does not mention %q", err, want)
	}
}

// openGPU returns a device of the test's own, which it may break or close.
func openGPU(t *testing.T) cuda.Device {
	t.Helper()
	d, err := cuda.Open(0)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

// network has 2,050 parameters.
func network() *graphtest.Graph { return networkOf(40, 50) }

func networkOf(inputs, hidden int) *graphtest.Graph {
	rng := rand.New(rand.NewPCG(1, 2))
	return graphtest.Parse("a = matmul x w1; h = tanh a; out = matmul h w2; r = sub out y; s = square r; cost = mean s",
		graphtest.Normal(rng, "x", 60, inputs), graphtest.Normal(rng, "y", 60), graphtest.Normal(rng, "w1", inputs, hidden), graphtest.Normal(rng, "w2", hidden),
	).Build(tensor.Float64)
}

// methods leaves out those that use only values, which work on the host.
func methods() []optim.Method {
	return slices.DeleteFunc(optim.Methods(), func(m optim.Method) bool { return m.MaxParameters() > 0 })
}

func solver(t *testing.T, name string, d kernels.Device, g *graphtest.Graph) (s *optim.Solver, step func() error) {
	opts := []optim.Option{optim.WithDevice(d), optim.WithBatch(g.Nodes["x"], g.Nodes["y"])}
	if name == "rsrn" {
		opts = append(opts, optim.WithDimension(8)) // the simulator is slow
	}
	if name == "sgd" {
		opts = append(opts, optim.WithMomentum(0.5))
	}
	s, err := optim.New(name, g.Cost, opts...)
	check(t, err)
	return s, func() error { return s.Step(G.NodesToValueGrads(g.Params)) }
}

func leaves(g *graphtest.Graph) G.Nodes {
	return append(G.Nodes{g.Nodes["x"], g.Nodes["y"]}, g.Params...)
}

// makeResident returns the host tensors that it replaced.
func makeResident(t *testing.T, d cuda.Device, nodes G.Nodes) map[*G.Node]*tensor.Dense {
	host := map[*G.Node]*tensor.Dense{}
	for _, n := range nodes {
		host[n] = n.Value().(*tensor.Dense)
		resident, err := d.Upload(host[n])
		check(t, err)
		check(t, G.Let(n, resident))
	}
	return host
}

func TestResidentTensorsTrainLikeHostOnes(t *testing.T) {
	d, plain, g := openGPU(t), network(), network()
	host := makeResident(t, d, leaves(g))
	for _, each := range []*graphtest.Graph{plain, g} {
		_, step := solver(t, "tr", d, each)
		for range 3 {
			check(t, step())
		}
	}
	for i, p := range g.Params {
		want := graphtest.Weights(plain.Params[i])
		stale := slices.Equal(host[p].Float64s(), want)
		check(t, d.Transfer(host[p], p.Value().(*tensor.Dense)))
		if stale || !slices.Equal(host[p].Float64s(), want) {
			t.Errorf("parameter %d differs, or was not trained", i)
		}
	}

	onCPU, err := optim.NewTR(g.Cost)
	check(t, err)
	expectError(t, onCPU.Step(G.NodesToValueGrads(g.Params)), "WithDevice")
	_, step := solver(t, "tr", d, g)
	check(t, d.Release(g.Nodes["x"].Value().(*tensor.Dense)))
	expectError(t, step(), "released")
}

func TestSteadyStepsStayOnTheDevice(t *testing.T) {
	testdevice.RequireSimulator(t)
	for _, m := range methods() {
		d, g := openGPU(t), network()
		makeResident(t, d, leaves(g))
		s, step := solver(t, m.Name, d, g)
		s.SetRows(rand.New(rand.NewPCG(1, 1)).Perm(60)[:50])
		for range 3 { // guided sees by then that the cost stays the same
			check(t, step())
		}
		testdevice.TakeCounters()
		for range 3 {
			check(t, step())
		}
		// The largest transfer is the state of Lanczos, or the preconditioner's three Gram matrices, whatever n is.
		if c := testdevice.TakeCounters(); c.Launches == 0 || c.Allocations != 0 || c.LargestTransfer > 3*16*16*8 {
			t.Errorf("%s: %+v", m.Name, c)
		}
	}
}

func TestCloseFreesEverything(t *testing.T) {
	testdevice.RequireSimulator(t)
	d, g := openGPU(t), network()
	held := func() int64 { return testdevice.TakeCounters().LiveBytes }
	var afterFirst int64
	for round := range 2 { // the first also makes the device's work buffers
		afterFirst = held()
		for _, m := range methods() {
			s, step := solver(t, m.Name, d, g)
			check(t, step())
			s.Close()
			if round == 1 && held() != afterFirst {
				t.Errorf("%s leaves %d bytes", m.Name, held()-afterFirst)
			}
		}
	}
	_, step := solver(t, "arc", d, g)
	check(t, step())
	check(t, d.Close())
	if c := testdevice.TakeCounters(); c.LiveBytes != 0 || c.LiveObjects != 0 {
		t.Errorf("after Close: %+v", c)
	}
	expectError(t, step(), "closed")
}

// Each kind of failure is injected at call after call of a first step.
func TestAFailureIsReportedAndChangesNothing(t *testing.T) {
	testdevice.RequireSimulator(t)
	for _, c := range []struct {
		function string
		status   int
		want     string
	}{
		{"cuMemAlloc_v2", outOfMemory, "smaller batch"},
		{"cuLaunchKernel", outOfResources, "train selftest"},
		{"kernel", illegalAddress, "IllegalAddress"},
		{"cublasGemm", illegalAddress, "cuBLAS"},
		{"cuMemcpyDtoH_v2", illegalAddress, "copy to the host"},
		{"cuMemcpyHtoDAsync", illegalAddress, "copy to the device"},
	} {
		for _, name := range []string{"rshtr", "tr"} {
			failures := 0
			for after := 0; ; after += 1 + after/8 {
				d, g := openGPU(t), networkOf(520, 3) // whose first product is deep enough for cuBLAS
				before := graphtest.Weights(g.Params...)
				_, step := solver(t, name, d, g)
				testdevice.Inject(c.function, after, c.status)
				err := step()
				testdevice.Inject("", 0, 0)
				check(t, d.Close())
				if err == nil {
					break
				}
				failures++
				if c.function != "kernel" || !strings.Contains(err.Error(), "cuBLAS") {
					expectError(t, err, c.want)
				}
				if !slices.Equal(graphtest.Weights(g.Params...), before) {
					t.Errorf("%s: call %d of %s changed the parameters", name, after, c.function)
				}
			}
			if failures == 0 {
				t.Errorf("%s: no failure of %s was reported", name, c.function)
			}
		}
	}
}
