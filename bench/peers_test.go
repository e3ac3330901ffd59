package bench

import (
	"encoding/binary"
	"encoding/json"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

var python = flag.String("python", "", "an interpreter that has peers/requirements.txt")

// rshtrProducts is the Lanczos iterations in a step of either RSHTR. It is the median
// at our defaults on this problem.
const rshtrProducts = 5

// problem is what peers/worker.py reads. Each array is a file of float32.
type problem struct {
	Folder   string   `json:"folder"`
	Shapes   [][]int  `json:"shapes"` // of the parameters; none for a matrix product
	Names    []string `json:"names"`  // likewise
	Input    []int    `json:"input"`
	Threads  int      `json:"threads"`
	Products int      `json:"products"`
	Turn     float64  `json:"turn"`

	// Only BenchmarkModels sets both of these.
	Model        string  `json:"model"`
	CompileLimit float64 `json:"compile_limit"` // seconds for each form

	// Only peers/torch_gpu.py has a choice of these.
	Device    string `json:"device"`
	Burst     int    `json:"burst"`      // runs that are timed together
	AdamSteps int    `json:"adam_steps"` // before the weights are compared
	TF32      bool   `json:"tf32"`
}

func newProblem(b *testing.B, input ...int) *problem {
	if *python == "" {
		b.Skip("needs -python; make bench gives it")
	}
	return &problem{
		Folder: b.TempDir(), Shapes: [][]int{}, Input: input, Threads: runtime.GOMAXPROCS(0),
		Products: rshtrProducts, Turn: turn.Seconds(), Device: "cpu", Burst: 1,
	}
}

func (p *problem) write(name string, values any) {
	check(os.WriteFile(filepath.Join(p.Folder, name), must(binary.Append(nil, binary.LittleEndian, values)), 0o600))
}

// describe writes a graph's data and weights, and the results that a peer must match.
func (p *problem) describe(g graph, opts ...hvp.Option) {
	program := must(hvp.Compile(g.cost, g.params, opts...))
	defer program.Close()
	space := program.Space()
	var weights, gradient, product kernels.Vec
	check(space.Alloc(&weights, &gradient, &product))
	check(program.Load(weights))
	loss := must(program.Linearize(hvp.Hessian, gradient, weights, nil))
	p.write("loss", float32(loss))
	check(program.Product(product, gradient))
	for name, v := range map[string]kernels.Vec{"weights": weights, "gradient": gradient, "product": product} {
		values := make([]float32, space.N)
		space.Device.Copy(kernels.Host(values), v)
		check(space.Device.Err())
		p.write(name, values)
	}
	var x []float32
	for _, input := range g.x {
		x = append(x, singles(input)...)
	}
	p.write("x", x)
	p.write("y", singles(g.y))
	for _, param := range g.params {
		p.Shapes, p.Names = append(p.Shapes, param.Shape()), append(p.Names, param.Name())
	}
}

// singles returns a node's values, which may be ids.
func singles(n *G.Node) []float32 {
	values, _ := n.Value().Data().([]float32)
	ids, _ := n.Value().Data().([]int)
	for _, id := range ids {
		values = append(values, float32(id))
	}
	return values
}

// peers starts a worker for each script. It is idle between its turns.
func (p *problem) peers(b *testing.B, scripts ...string) (all []contestant) {
	for _, script := range scripts {
		worker := exec.CommandContext(b.Context(), *python, filepath.Join("peers", script))
		worker.Env, worker.Stderr = peerEnvironment(), os.Stderr
		in, out := json.NewEncoder(must(worker.StdinPipe())), json.NewDecoder(must(worker.StdoutPipe()))
		check(worker.Start())
		b.Cleanup(func() { _ = worker.Wait() }) // the context has killed it
		var names []string
		check(in.Encode(p))
		if err := out.Decode(&names); err != nil {
			b.Fatalf("%s has stopped, for the reason that it printed above (%v)", script, err)
		}
		for _, name := range names {
			all = append(all, contestant{name, func() (times []float64) {
				check(in.Encode(name))
				check(out.Decode(&times))
				return times
			}})
		}
	}
	return all
}

// raceThem races our contestants against the peers on the CPU.
func raceThem(b *testing.B, p *problem, own ...contestant) {
	reportRatios(b, race(b, slices.Concat(own, p.peers(b, "torch_peer.py", "jax_peer.py"))...), own...)
}

// reportRatios reports, for each of our contestants, the best peer's time over its own.
func reportRatios(b *testing.B, ms map[string]float64, own ...contestant) {
	for _, c := range own {
		b.ReportMetric(fastest(ms, c.name+"-").ms/ms[c.name], "peer/"+c.name)
	}
}

// timing is a form of a computation, and its median time.
type timing struct {
	form string
	ms   float64
}

// fastest returns the best of the contestants whose names have a prefix. The form is the
// rest of its name.
func fastest(ms map[string]float64, prefix string) timing {
	best := timing{"none", math.Inf(1)}
	for name, t := range ms {
		form, found := strings.CutPrefix(name, prefix)
		if found && (t < best.ms || math.IsNaN(t)) {
			best = timing{form, t}
		}
	}
	return best
}

func uniform(n int) []float32 {
	values, rng := make([]float32, n), rand.New(rand.NewPCG(1, uint64(n)))
	for i := range values {
		values[i] = rng.Float32() - 0.5
	}
	return values
}

func BenchmarkPeersDeep16(b *testing.B) {
	p, m := newProblem(b, 1000, 784), network(b, "deep16", 1000, 1)
	p.describe(graphOf(m))
	gradient, product := ours(m)
	moving := network(b, "deep16", 1000, 1)
	// A tolerance that is never met fixes the number of products.
	solver := must(optim.NewRSHTR(moving.Cost, optim.WithInnerIterations(rshtrProducts), optim.WithInnerTolerance(1e-9)))
	raceThem(b, p, gradient, product, local("rshtr", func() {
		check(solver.Step(G.NodesToValueGrads(moving.Params)))
		if solver.Stats().Products != rshtrProducts {
			b.Fatalf("%+v", solver.Stats())
		}
	}))
}

// The images are noise of CIFAR-10's shape. Real ones have ties in pooling, which
// each framework breaks in its own way.
func BenchmarkPeersConvnet(b *testing.B) {
	const rows = 128
	p := newProblem(b, rows, 3, 32, 32)
	m := must(models.New("convnet", models.Config{Rows: rows, Shape: p.Input[1:], Classes: 10, DType: tensor.Float32, Seed: 1}))
	check(G.Let(m.X, tensor.New(tensor.WithShape(m.X.Shape()...), tensor.WithBacking(uniform(m.X.Shape().TotalSize())))))
	check(G.Let(m.Y, network(b, "mlp", rows, 1).Y.Value()))
	p.describe(graphOf(m))
	gradient, product := ours(m)
	raceThem(b, p, gradient, product)
}

const (
	sgemmSide  = 2048
	sgemmFLOPs = 2 * sgemmSide * sgemmSide * sgemmSide
)

// sgemm returns a large matrix, and a function that writes its square.
func sgemm() (x, square []float32, multiply func()) {
	const n = sgemmSide
	x, square = uniform(n*n), make([]float32, n*n)
	device, matrix := cpu.New(0), kernels.Host(x).Matrix(n, n)
	return x, square, func() { device.Gemm(kernels.Host(square), 1, matrix, matrix, 0) }
}

func BenchmarkPeersSGEMM(b *testing.B) {
	p := newProblem(b, sgemmSide, sgemmSide)
	x, square, multiply := sgemm()
	multiply()
	p.write("x", x)
	p.write("sgemm", square)
	raceThem(b, p, local("sgemm", multiply))
}
