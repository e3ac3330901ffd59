package main

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/pprof"
	"strings"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
	"github.com/curvopt/curvopt/optim"
)

const classes = 10

// serve does the job once for each line that it reads, and prints the seconds.
func serve(j job) {
	run := prepare(j)
	for turn, lines := 0, bufio.NewScanner(os.Stdin); lines.Scan(); turn++ {
		if turn == 1 && *profile != "" {
			check(pprof.StartCPUProfile(must(os.Create(*profile))))
		}
		start := time.Now()
		run()
		fmt.Println(time.Since(start).Seconds())
	}
	pprof.StopCPUProfile()
}

type model struct {
	cost    *G.Node
	weights G.Nodes
	draw    func() // a new batch
}

func prepare(j job) func() {
	build := texts
	if strings.Contains(j.Model, "resnet") {
		build = images
	}
	m := build(j)
	if j.Work != "product" {
		opts := []optim.Option{optim.WithWeightDecay(0.01)}
		if j.Work == "adam" {
			opts = append(opts, optim.WithLearningRate(2e-5))
		}
		solver := must(optim.New(j.Work, m.cost, opts...))
		return func() {
			m.draw()
			check(solver.Step(G.NodesToValueGrads(m.weights)))
		}
	}
	m.draw()
	p := must(hvp.Compile(m.cost, m.weights))
	var x, gradient kernels.Vec
	check(p.Space().Alloc(&x, &gradient))
	check(p.Load(x))
	must(p.Linearize(hvp.Hessian, gradient, x, nil))
	return func() { check(p.Product(x, gradient)) }
}

func images(j job) model {
	m := must(models.New("resnet18", models.Config{Rows: j.Rows, Shape: []int{3, j.Length, j.Length}, Classes: classes, ClassNumbers: true, DType: tensor.Float32}))
	_, _, err := optim.LoadRenamedWeights(j.Folder, m.Params, func(name string) string { return strings.Replace(name, "fc.", "old.", 1) })
	check(err)
	labels := make([]float32, j.Rows)
	check(G.Let(m.X, tensor.New(tensor.WithShape(m.X.Shape()...), tensor.WithBacking(G.Gaussian32(0, 1, m.X.Shape()...)))))
	check(G.Let(m.Y, tensor.New(tensor.WithShape(m.Y.Shape()...), tensor.WithBacking(labels))))
	return model{m.Cost, m.Params, func() {
		for i := range labels {
			labels[i] = float32(rand.IntN(classes))
		}
	}}
}

func texts(j job) model {
	g, c := G.NewGraph(), must(transformer.ReadConfig(j.Folder))
	net := nn.New(g, tensor.Float32, 1)
	net.SetTraining(j.Dropout)
	input := func(name string, shape ...int) *G.Node {
		return G.NewTensor(g, tensor.Int, len(shape), G.WithName(name), G.WithShape(shape...), G.WithValue(tensor.New(tensor.Of(tensor.Int), tensor.WithShape(shape...))))
	}
	values := func(n *G.Node) []int { return n.Value().Data().([]int) }
	var logits, labels *G.Node
	ids, kinds := input("ids", j.Rows, j.Length), classes
	if c.Type == "gpt2" {
		logits, labels, kinds = must(c.NextToken(net, must(c.Encode(net, ids, nil)))), input("labels", j.Rows, j.Length), c.Vocabulary
	} else {
		mask := input("mask", j.Rows, j.Length)
		for i := range values(mask) {
			if i%j.Length < j.Length-i/j.Length {
				values(mask)[i] = 1
			}
		}
		logits, labels = must(c.Classify(net, must(c.Encode(net, ids, mask)), classes)), input("labels", j.Rows)
	}
	_, _, err := optim.LoadRenamedWeights(j.Folder, net.Weights(), c.Rename)
	check(err)
	return model{must(nn.CrossEntropy(logits, labels)), net.Weights(), func() {
		for n, count := range map[*G.Node]int{ids: c.Vocabulary, labels: kinds} {
			for i := range values(n) {
				values(n)[i] = rand.IntN(count)
			}
		}
	}}
}
