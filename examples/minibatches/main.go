// Command minibatches trains a classifier on the built-in sample of MNIST, with no learning rate,
// and scores it on the test images. Its layers come from package nn.
package main

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/optim"
)

const epochs, batchSize, pixels, hidden, digits = 5, 100, 28 * 28, 64, 10

func main() {
	accuracy, err := train()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("test accuracy %.1f%%\n", 100*accuracy)
}

func train() (accuracy float64, err error) {
	data, err := datasets.Load(context.Background(), "mnist-sample", datasets.Options{})
	if err != nil {
		return 0, err
	}
	images, labels, err := tensors(data.Train)
	if err != nil {
		return 0, err
	}

	// The inputs hold the whole training set, and each step picks its rows from them.
	g, random := G.NewGraph(), rand.New(rand.NewPCG(1, 1))
	x, y := G.NodeFromAny(g, images, G.WithName("x")), G.NodeFromAny(g, labels, G.WithName("y"))
	net := nn.New(g, tensor.Float32, 1)
	features := G.Must(G.Rectify(G.Must(net.Linear("hidden", x, hidden))))
	logits := G.Must(net.Linear("output", features, digits))
	cost := G.Must(nn.CrossEntropy(logits, y))

	solver, err := optim.NewGuided(cost, optim.WithBatch(x, y))
	if err != nil {
		return 0, err
	}
	for range epochs {
		for rows := range slices.Chunk(random.Perm(data.Train.Len()), batchSize) {
			solver.SetRows(rows)
			if err := solver.Step(G.NodesToValueGrads(net.Weights())); err != nil {
				return 0, err
			}
		}
	}
	return score(logits, x, data.Test)
}

// score returns the part of a set that is classified rightly. An Evaluator takes any number of
// rows, so it needs no second graph.
func score(logits, x *G.Node, set *datasets.Set) (float64, error) {
	images, _, err := tensors(set)
	if err != nil {
		return 0, err
	}
	evaluator, err := hvp.NewEvaluator(logits, hvp.WithBatch(x))
	if err != nil {
		return 0, err
	}
	out, err := evaluator.Eval(images)
	if err != nil {
		return 0, err
	}
	right := 0
	for i := range set.Len() {
		row := out.Data().([]float32)[i*digits:][:digits]
		if row[set.Label(i)] == slices.Max(row) {
			right++
		}
	}
	return float64(right) / float64(set.Len()), nil
}

// tensors returns a row of pixels for each image, and its digit.
func tensors(set *datasets.Set) (images, labels *tensor.Dense, err error) {
	if images, _, err = set.Tensors(tensor.Float32); err != nil {
		return nil, nil, err
	}
	classes := make([]int, set.Len())
	for i := range classes {
		classes[i] = set.Label(i)
	}
	return images, tensor.New(tensor.WithBacking(classes)), images.Reshape(set.Len(), pixels)
}
