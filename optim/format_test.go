package optim_test

import (
	"cmp"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim"
	"github.com/curvopt/curvopt/optim/internal/checkpoint"
)

// These files must never be written again: every later release has to open them. Each has
// a method after three steps, and as its data the weights that the fourth step gave.
func format1(t testing.TB) []string {
	paths, err := filepath.Glob("testdata/format1/*.safetensors")
	if err != nil || len(paths) != 24 {
		t.Fatalf("%d files: %v", len(paths), err)
	}
	return paths
}

func methodOf(path string) string { return filepath.Base(path[:len(path)-len(".safetensors")]) }

// expectNext compares a step with the one that the file's release took. A preconditioner from before format 5 is
// learnt afresh, guided's gain from before format 6 is measured afresh, and like widths from before format 7 are made
// equal. A step that uses any of those need only go the same way, and not much further.
func expectNext(t *testing.T, path string, before, got, want []float64) {
	t.Helper()
	file, err := checkpoint.Read(path)
	check(t, err)
	migrates := slices.ContainsFunc(slices.Collect(maps.Keys(file.State)), func(name string) bool {
		return strings.HasSuffix(name, "/floors") || strings.HasSuffix(name, "/rate/clock") || strings.HasSuffix(name, "/metric/widths")
	})
	ours, theirs := floats.SubTo(slices.Clone(got), got, before), floats.SubTo(slices.Clone(want), want, before)
	// The files' releases gave a moving target the whole momentum, which changes a step a little.
	if dropped, ok := file.State["0/averaged/dropped"]; ok && numeric.Elements[float64](dropped)[0] > 0 {
		if apart := floats.Distance(ours, theirs, 2) / floats.Norm(theirs, 2); !(apart < 0.1) {
			t.Errorf("%s: the step differs by %v of its length", path, apart)
		}
		return
	}
	if !migrates {
		expect(t, path, got, want, 1e-5)
		return
	}
	// A step that was rejected then may be accepted now.
	most := cmp.Or(4*floats.Norm(theirs, 2), floats.Norm(before, 2)/4)
	if !(floats.Dot(ours, theirs) >= 0 && floats.Norm(ours, 2) < most) || floats.Norm(ours, 2) == 0 && floats.Norm(theirs, 2) > 0 {
		t.Errorf("%s: the step is %v, and was %v", path, ours, theirs)
	}
}

func TestCheckpointsOfFormat1Open(t *testing.T) {
	onCPUOnly(t)
	for _, path := range format1(t) {
		g := network(12, 1, f64)
		s := solver(t, methodOf(path), g)
		var next []float64
		check(t, optim.LoadData(path, &next))
		check(t, s.Load(path, g.Params))
		saved, before := s.Stats(), graphtest.Weights(g.Params...)
		if step := steps(t, s, g.Params, 1)[0]; step.Step != 4 || step.Propagations <= saved.Propagations {
			t.Errorf("%s: %+v after %+v", path, step, saved)
		}
		expectNext(t, path, before, graphtest.Weights(g.Params...), next)
	}
}

// Nor must these. Each has a method after 40 mini-batches, and as its data the weights that
// the next one gave. They hold the state that format 1 lacks.
func TestCheckpointsOfFormat2Open(t *testing.T) {
	checkOnBatches(t, "format2", "guided", "tr", "arc", "rshtr", "adam", "from-gradients")
}

// Nor must these, which are of the same runs and hold format 5's preconditioner.
func TestCheckpointsOfFormat5Open(t *testing.T) {
	checkOnBatches(t, "format5", "guided", "tr", "from-gradients")
}

// Nor must these, which hold guided's first point and tr's last step.
func TestCheckpointsOfFormat6Open(t *testing.T) { checkOnBatches(t, "format6", "guided", "tr") }

// Nor must these, which hold the comparisons of guided's average and arc's longest step.
func TestCheckpointsOfFormat7Open(t *testing.T) { checkOnBatches(t, "format7", "guided", "arc") }

// Nor must these, which hold guided's slow momentum and the choice of arc's norm.
func TestCheckpointsOfFormat8Open(t *testing.T) { checkOnBatches(t, "format8", "guided", "arc") }

func checkOnBatches(t *testing.T, format string, methods ...string) {
	onCPUOnly(t)
	for _, method := range methods {
		path, model := "testdata/"+format+"/"+method+".safetensors", classifier(4, 24)
		s, step := onBatches(t, method, model)
		var next []float64
		check(t, optim.LoadData(path, &next))
		check(t, s.Load(path, model.Params))
		before := model.weights()
		for range 40 {
			model.next(t)
		}
		step()
		if s.Stats().Step != 41 {
			t.Errorf("%s: %+v", path, s.Stats())
		}
		expectNext(t, path, before, model.weights(), next)
	}
}

// fixture is a method at work on a graph.
type fixture struct {
	file, method string
	g            *graphtest.Graph
	opts         []optim.Option
}

// check opens a file whose data is the weights that the next step gave.
func (c fixture) check(t *testing.T, format string, next int) {
	path, s := "testdata/"+format+"/"+c.file+".safetensors", solver(t, c.method, c.g, c.opts...)
	var want []float64
	check(t, optim.LoadData(path, &want))
	check(t, s.Load(path, c.g.Params))
	before := graphtest.Weights(c.g.Params...)
	if step := steps(t, s, c.g.Params, 1)[0]; step.Step != next {
		t.Errorf("%s: %+v", path, step)
	}
	expectNext(t, path, before, graphtest.Weights(c.g.Params...), want)
}

// Nor must these. Each has a method after three steps, and holds state that format 2 lacks.
func TestCheckpointsOfFormat3Open(t *testing.T) {
	onCPUOnly(t)
	for _, c := range []fixture{
		{"tr-whitened", "tr", network(30, 20, f64), nil},
		{"arc-whitened", "arc", network(12, 20, f64), nil},
		{"tr-diagonal", "tr", bowl(110, f64), nil},
		{"arc-dense", "arc", network(12, 1, f64), nil},
		{"rshtr-guided", "rshtr", network(12, 20, f64), []optim.Option{optim.WithGuidedSubspace()}},
		{"lbfgs", "lbfgs", network(12, 1, f64), nil},
		{"cmp-ngd", "cmp-ngd", network(12, 1, f64), nil},
	} {
		c.check(t, "format3", 4)
	}
}

// Nor must these, which hold state that format 3 lacks.
func TestCheckpointsOfFormat4Open(t *testing.T) {
	onCPUOnly(t)
	offset := network(40, 20, f64)
	offset.Add("one = const 1")
	offset.Add("cost = add cost one")
	fixture{"guided-secant", "guided", offset, nil}.check(t, "format4", 51)
	fixture{"lm-scaled", "lm", network(12, 1, f64), nil}.check(t, "format4", 4)
	fixture{"lm-residuals", "lm", network(30, 20, f64), nil}.check(t, "format4", 4)
	fixture{"lm-nystrom", "lm", network(200, 20, f64), []optim.Option{optim.WithMemory(100 << 10)}}.check(t, "format4", 7)
}

// onBatches returns a solver, and a function that takes its step on the next batch.
func onBatches(t *testing.T, method string, model *stream) (*optim.Solver, func()) {
	if method != "from-gradients" {
		s := solver(t, method, model.Graph)
		return s, func() { model.train(t, s, 1, 1) }
	}
	s, run := fromGradients(t), machine(t, model.Graph)
	return s, func() {
		model.next(t)
		run()
		steps(t, s, model.Params, 1)
	}
}

func FuzzCheckpointFile(f *testing.F) {
	for _, path := range format1(f)[:3] {
		data, err := os.ReadFile(path)
		check(f, err)
		f.Add(data)
		f.Add(data[:len(data)/2])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		g, path := network(12, 1, f64), scratch(t)
		before := graphtest.Weights(g.Params...)
		check(t, os.WriteFile(path, data, 0o600))
		if err := solver(t, "adam", g).Load(path, g.Params); err != nil {
			expectError(t, err, path)
			expect(t, "weights", graphtest.Weights(g.Params...), before, 0)
		}
	})
}

// This one mends the checksum, so that a wrong number or length reaches the method.
func FuzzCheckpointState(f *testing.F) {
	paths := format1(f)
	for i := range 3 * len(paths) {
		f.Add(uint(i), uint(i*7), []float64{-1, math.NaN(), 1e300}[i/len(paths)], uint8(1+i%5/4))
	}
	f.Fuzz(func(t *testing.T, method, array uint, value float64, length uint8) {
		onCPUOnly(t)
		source, g, path := paths[method%uint(len(paths))], network(12, 1, f64), scratch(t)
		file, err := checkpoint.Read(source)
		check(t, err)
		file.State[slices.Sorted(maps.Keys(file.State))[array%uint(len(file.State))]] = kernels.Host(slices.Repeat([]float64{value}, int(length)))
		check(t, file.Write(path))
		s, before := solver(t, methodOf(source), g), graphtest.Weights(g.Params...)
		err = s.Load(path, g.Params)
		if err == nil {
			before = graphtest.Weights(g.Params...)
			err = s.Step(G.NodesToValueGrads(g.Params))
		}
		if err != nil {
			expect(t, "weights after an error", graphtest.Weights(g.Params...), before, 0)
		}
	})
}
