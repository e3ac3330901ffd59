package tasks

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// forward returns a function that computes a node from any rows of one input.
func forward(output, input *G.Node) func(rows []float64) []float32 {
	ev, width := must(hvp.NewEvaluator(output, hvp.WithBatch(input), hvp.WithDevice(cpu.New(1)))), input.Shape()[1]
	return func(rows []float64) []float32 {
		c := numbers(width)
		c.add(rows...)
		return must(ev.Eval(tensor.New(tensor.WithShape(len(rows)/width, width), tensor.WithBacking(c.values)))).Data().([]float32)
	}
}

func set(input *G.Node, values []float64) {
	dst := input.Value().Data().([]float32)
	for i, v := range values {
		dst[i] = float32(v)
	}
}

const ganNoise = 8

// gan learns five blobs on a ring. Its loss is the energy distance between their points
// and the generator's.
type gan struct {
	*builder
	players     []Player
	noise, real *G.Node
	generate    func([]float64) []float32
}

func newGAN(rows int, seed uint64) Run {
	b := newBuilder(rows, seed)
	g := &gan{builder: b, noise: b.array(make([]float64, rows*ganNoise), rows, ganNoise), real: b.array(make([]float64, rows*2), rows, 2)}
	fake := b.dense(b.stack(g.noise, G.Rectify, 2, 32, 32), 1, 2)
	generator := len(b.params)
	first, second, third := b.layer(2, 2, 32), b.layer(2, 32, 32), b.layer(1, 32, 1)
	judge := func(x *G.Node) *G.Node { return third(relu(second(relu(first(x))))) }
	surprise := func(logits *G.Node) *G.Node { return must(G.Mean(must(G.Softplus(logits)))) }
	g.players = []Player{
		{add(surprise(must(G.Neg(judge(g.real)))), surprise(judge(fake))), b.params[generator:]},
		{surprise(must(G.Neg(judge(fake)))), b.params[:generator]},
	}
	g.generate = forward(fake, g.noise)
	return g
}

func (r source) blobs(rows int) []float64 {
	points := r.normals(2*rows, 0.2)
	for i := range rows {
		sin, cos := math.Sincos(2 * math.Pi * float64(r.IntN(5)) / 5)
		points[2*i], points[2*i+1] = points[2*i]+2*cos, points[2*i+1]+2*sin
	}
	return points
}

func (g *gan) Players() []Player { return g.players }

func (g *gan) Next(player int) {
	set(g.noise, g.random.normals(g.rows*ganNoise, 1))
	if player == 0 {
		set(g.real, g.random.blobs(g.rows))
	}
}

func (g *gan) Score() (Score, error) {
	const rows = 1500
	r := newSource(14)
	theirs, ours := r.blobs(rows), []float64{}
	for _, v := range g.generate(r.normals(rows*ganNoise, 1)) {
		ours = append(ours, float64(v))
	}
	apart := func(a, b []float64) (mean float64) {
		for p := range slices.Chunk(a, 2) {
			for q := range slices.Chunk(b, 2) {
				mean += math.Sqrt((p[0]-q[0])*(p[0]-q[0])+(p[1]-q[1])*(p[1]-q[1])) / (rows * rows)
			}
		}
		return mean
	}
	return Score{2*apart(theirs, ours) - apart(theirs, theirs) - apart(ours, ours), math.NaN()}, nil
}

const banditFeatures, arms = 8, 6

// bandit learns which arm pays most in each state, from noisy rewards for the arms that
// its own policy pulls. Its loss is the expected reward that the policy forgoes.
type bandit struct {
	*builder
	states, advantages *G.Node
	policy             func([]float64) []float32
	payoffs            [][]float64
}

func newBandit(rows int, seed uint64) Run {
	b := newBuilder(rows, seed)
	p := &bandit{builder: b, payoffs: newSource(15).matrix(arms, banditFeatures, 0.5)}
	p.states, p.advantages = b.array(make([]float64, rows*banditFeatures), rows, banditFeatures), b.array(make([]float64, rows*arms), rows, arms)
	b.classify(b.dense(b.stack(p.states, G.Tanh, 1, 32), 0.01, arms), p.advantages)
	p.policy = forward(b.logits, p.states)
	return p
}

func (p *bandit) payoff(arm int, state []float64) float64 {
	return math.Sin(floats.Dot(p.payoffs[arm], state))
}

// chances returns each arm's probability in each of the states.
func (p *bandit) chances(states []float64) (all [][]float64) {
	for logits := range slices.Chunk(p.policy(states), arms) {
		row, top := make([]float64, arms), slices.Max(logits)
		for arm, logit := range logits {
			row[arm] = math.Exp(float64(logit - top))
		}
		all = append(all, floats.ScaleTo(row, 1/floats.Sum(row), row))
	}
	return all
}

func (p *bandit) Players() []Player { return []Player{{p.cost, p.params}} }

func (p *bandit) Next(int) {
	states, advantages := p.random.normals(p.rows*banditFeatures, 1), make([]float64, p.rows*arms)
	pulled, rewards := make([]int, p.rows), p.random.normals(p.rows, 1)
	for i, chances := range p.chances(states) {
		for left := p.random.Float64(); pulled[i] < arms-1 && left >= chances[pulled[i]]; pulled[i]++ {
			left -= chances[pulled[i]]
		}
		rewards[i] += p.payoff(pulled[i], states[i*banditFeatures:][:banditFeatures])
	}
	baseline := floats.Sum(rewards) / float64(p.rows)
	for i, arm := range pulled {
		advantages[i*arms+arm] = rewards[i] - baseline
	}
	set(p.states, states)
	set(p.advantages, advantages)
}

func (p *bandit) Score() (Score, error) {
	const rows = 5000
	states, regret := newSource(16).normals(rows*banditFeatures, 1), 0.0
	for i, chances := range p.chances(states) {
		payoffs := make([]float64, arms)
		for arm := range payoffs {
			payoffs[arm] = p.payoff(arm, states[i*banditFeatures:][:banditFeatures])
		}
		regret += (slices.Max(payoffs) - floats.Dot(chances, payoffs)) / rows
	}
	return Score{regret, math.NaN()}, nil
}
