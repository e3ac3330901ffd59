package optim_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/optim"
)

const words, wordWidth = 300, 64

// tagger labels each word of some texts.
type tagger struct {
	*nn.Net
	graph *G.ExprGraph
}

func newTagger() tagger {
	g := G.NewGraph()
	return tagger{nn.New(g, f64, 1), g}
}

// on returns the cost of some texts from an endless list, and its inputs. Later texts have fewer labels.
func (m tagger) on(from, to, length int, tied bool) (*G.Node, optim.Option) {
	input := func(name string, element func(text, at int) int) *G.Node {
		var values []int
		for i := range (to - from) * length {
			values = append(values, element(from+i/length, i%length))
		}
		value := tensor.New(tensor.WithShape(to-from, length), tensor.WithBacking(values))
		return G.NewMatrix(m.graph, tensor.Int, G.WithShape(to-from, length), G.WithName(fmt.Sprint(name, from, to, length)), G.WithValue(value))
	}
	ids := input("ids", func(text, at int) int { return (text*37 + at*at) % 200 })
	labels := input("labels", func(text, at int) int { return []int{(text + at) % 3, -100}[min(1, at*(text%7)/4)] })
	x := G.Must(m.LayerNorm("norm", G.Must(m.Embedding("words", ids, words, wordWidth))))
	x = G.Must(m.Linear("up", G.Must(m.Dropout(G.Must(m.Attention("attention", x, x, x, 2, nn.WithCausalMask())), 0.1)), wordWidth))
	if tied {
		x = G.Must(m.Linear("words", x, words, nn.WithoutBias()))
	}
	return G.Must(nn.CrossEntropy(x, labels)), optim.WithBatch(ids, labels)
}

// A solver that has ranks, even one, works on a copy of the weights.
func TestStepsInPlaceAreThoseOnACopy(t *testing.T) {
	onCPUOnly(t)
	for name, opts := range map[string][]optim.Option{
		"adam": nil, "adam with decay": {optim.WithWeightDecay(0.5)}, "adam with clipping": {optim.WithClipNorm(0.1)},
		"sgd": {optim.WithMomentum(0.9), optim.WithClip(0.01)},
	} {
		var ends, stats [2][]float64
		for i, more := range []optim.Option{optim.WithDevice(cpu.New(3)), optim.WithRanks(&fakeRank{up: make([]chan []float64, 1), down: make([]chan []float64, 1)})} {
			m := newTagger()
			cost, marked := m.on(0, 1, 1, false)
			s, err := optim.New(strings.Fields(name)[0], cost, append(opts, marked, more)...)
			check(t, err)
			for step := range 8 {
				check(t, s.SetCost(m.on(step, step+2, 2+step%3, step == 5)))
				got := steps(t, s, m.Weights(), 1)[0]
				stats[i] = append(stats[i], got.Loss, got.GradNorm, got.StepNorm)
			}
			ends[i] = graphtest.Weights(m.Weights()...)
		}
		expect(t, name+": the weights", ends[0], ends[1], 1e-13)
		expect(t, name+": the statistics", stats[0], stats[1], 1e-11)
	}
}

// counting adds up the elements that vector kernels touch, and those that are allocated.
type counting struct {
	kernels.Device
	touched, allocated int
}

func (d *counting) Alloc(dtype kernels.DType, n int) (kernels.Vec, error) {
	d.allocated += n
	return d.Device.Alloc(dtype, n)
}

func (d *counting) Fill(v kernels.Vec, a float64) { d.touched += v.Len(); d.Device.Fill(v, a) }
func (d *counting) Copy(dst, src kernels.Vec)     { d.touched += dst.Len(); d.Device.Copy(dst, src) }
func (d *counting) Norm(v kernels.Vec) float64    { d.touched += v.Len(); return d.Device.Norm(v) }

func (d *counting) Axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) {
	d.touched += dst.Len()
	d.Device.Axpby(dst, a, x, b, y)
}

func (d *counting) Map(pass *kernels.Pass, in, out []kernels.Vec) {
	d.touched += out[0].Len()
	d.Device.Map(pass, in, out)
}

func TestAdamHasNoCopyOfTheWeightsAndLeavesUnusedRowsAlone(t *testing.T) {
	const rows, width = 5000, 64
	for _, byHand := range []bool{false, true} {
		m, d := newTagger(), &counting{Device: cpu.New(1)}
		ids := G.NewVector(m.graph, tensor.Int, G.WithShape(2), G.WithName("ids"), G.WithValue(tensor.New(tensor.WithBacking([]int{7, 4000}))))
		x := G.Must(m.Embedding("words", ids, rows, width))
		if byHand {
			x = G.Must(G.ByIndices(m.Weights()[0], ids, 0))
		}
		s, err := optim.New("adam", G.Must(G.Sum(x)), optim.WithDevice(d))
		check(t, err)
		want := graphtest.Weights(m.Weights()...)
		for i := range width {
			want[7*width+i] -= 2e-3
			want[4000*width+i] -= 2e-3
		}
		steps(t, s, m.Weights(), 1)
		d.touched = 0
		steps(t, s, m.Weights(), 1)
		expect(t, "the table", graphtest.Weights(m.Weights()...), want, 1e-10)
		// The gradient, two means, and the weights to go back to if the run diverges.
		if copies := d.allocated / (rows * width); copies != 4 || d.touched > rows*width/10 {
			t.Errorf("there are %d vectors, and a step touches %d elements of %d", copies, d.touched, rows*width)
		}
	}
}

func TestAStepInPlaceThatFailsChangesNothing(t *testing.T) {
	m := newTagger()
	cost, _ := m.on(0, 2, 3, false)
	s, table := solver(t, "adam", &graphtest.Graph{Cost: cost}), m.Weights()[0].Value().Data().([]float64)
	for _, row := range []int{words - 1, 37} { // which is unused before the first step, and used in the second
		before, good := graphtest.Weights(m.Weights()...), table[row*wordWidth]
		table[row*wordWidth] = math.NaN()
		err := s.Step(G.NodesToValueGrads(m.Weights()))
		expectError(t, err, "words.weight")
		if !errors.Is(err, hvp.ErrNotFinite) {
			t.Errorf("%v is not ErrNotFinite", err)
		}
		if table[row*wordWidth] = good; !slices.Equal(graphtest.Weights(m.Weights()...), before) {
			t.Error("the weights have changed")
		}
		steps(t, s, m.Weights(), 1)
	}
}

func TestRanksCountLabelsTogetherAndChangeCosts(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"sgd", "tr"} {
		// Each rank's texts in each step, for one rank and for two.
		var ends [3][]float64
		team := fakeRank{up: []chan []float64{nil, make(chan []float64, 1)}, down: []chan []float64{nil, make(chan []float64, 1)}}
		var wg sync.WaitGroup
		for i, shares := range [][][2]int{{{0, 6}, {6, 9}, {0, 6}}, {{0, 1}, {6, 8}, {0, 4}}, {{1, 6}, {8, 9}, {4, 6}}} {
			wg.Go(func() {
				m := newTagger()
				cost, marked := m.on(0, 1, 1, false)
				opts := []optim.Option{marked, optim.WithChunk(2)}
				if i > 0 {
					opts = append(opts, optim.WithRanks(&fakeRank{rank: i - 1, up: team.up, down: team.down}))
				}
				s, err := optim.New(name, cost, opts...)
				for step := 0; step < len(shares) && err == nil; step++ {
					err = errors.Join(s.SetCost(m.on(shares[step][0], shares[step][1], 5-step, false)), s.Step(G.NodesToValueGrads(m.Weights())))
				}
				if ends[i] = graphtest.Weights(m.Weights()...); err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		expect(t, name+" on rank 0", ends[1], ends[0], 1e-8)
		expect(t, name+" on rank 1", ends[2], ends[1], 0)
	}
}

func TestRenamedWeightsAndPyTorchsNamesForStatistics(t *testing.T) {
	build := func(name string) (tagger, *G.Node) {
		m := newTagger()
		x := G.NewMatrix(m.graph, f64, G.WithShape(2, 1), G.WithName("x"), G.WithValue(graphtest.Value(f64, []int{2, 1}, 1, 3)))
		return m, G.Must(G.Sum(G.Must(G.Exp(G.Must(m.BatchNorm(name, x))))))
	}
	from, cost := build("old.bn")
	steps(t, solver(t, "sgd", &graphtest.Graph{Cost: cost}), from.Weights(), 1)
	path := scratch(t)
	check(t, optim.SaveWeights(path, from.Weights()))

	to, other := build("bn")
	var names []string
	missing, extra, err := optim.LoadRenamedWeights(path, to.Weights(), func(name string) string {
		names = append(names, name)
		return strings.TrimPrefix(name, "old.")
	})
	if want := []string{"old.bn.bias", "old.bn.running_mean", "old.bn.running_var", "old.bn.weight"}; err != nil || len(missing)+len(extra) > 0 || !slices.Equal(names, want) {
		t.Fatalf("the file has %q, lacks %q and has %q besides: %v", names, missing, extra, err)
	}
	var costs []float64
	for _, n := range []*G.Node{cost, other} {
		ev, err := hvp.NewEvaluator(n)
		check(t, err)
		value, err := ev.Eval()
		check(t, err)
		costs = append(costs, graphtest.Floats(value)...)
	}
	expect(t, "the loaded model's cost", costs[1:], costs[:1], 0)
	_, _, err = optim.LoadRenamedWeights(path, to.Weights(), func(string) string { return "bn.bias" })
	expectError(t, err, `"old.bn.bias" and "old.bn.running_mean" would both be named "bn.bias"`)
}

func TestManyComputedIDsAreFollowedAndCompiledOnce(t *testing.T) {
	const tables = 12
	m, d, values := newTagger(), &counting{Device: cpu.New(1)}, make([]int, tables)
	ids := G.NewVector(m.graph, tensor.Int, G.WithShape(tables), G.WithName("ids"), G.WithValue(tensor.New(tensor.WithBacking(values))))
	var rows G.Nodes
	for i := range tables {
		id := G.Must(nn.Narrow(ids, 0, i, 1))
		rows = append(rows, G.Must(G.Sum(G.Must(m.Embedding(fmt.Sprint(i), id, 3, 512)))))
	}
	s, err := optim.New("sgd", G.Must(G.ReduceAdd(rows)), optim.WithDevice(d), optim.WithLearningRate(1))
	check(t, err)
	want := graphtest.Weights(m.Weights()...)
	for step := range 3 {
		for i := range values {
			values[i] = i * step % 3
			floats.AddConst(-1, want[(3*i+values[i])*512:][:512])
		}
		d.allocated = 0
		steps(t, s, m.Weights(), 1)
		expect(t, "the tables", graphtest.Weights(m.Weights()...), want, 1e-14)
	}
	if d.allocated > 0 {
		t.Errorf("the third step allocates %d elements", d.allocated)
	}
}

// fromNN is the functions that the lines of a fitKind may use, beside graphtest's.
var fromNN = map[string]func(*G.Node) (*G.Node, error){
	"erf": nn.Erf, "lgamma": nn.Lgamma,
	"huber":  func(r *G.Node) (*G.Node, error) { return nn.Huber(r, 0.5) },
	"softl1": func(r *G.Node) (*G.Node, error) { return nn.SoftL1(r, 0.5) },
	"cauchy": func(r *G.Node) (*G.Node, error) { return nn.Cauchy(r, 0.5) },
}
