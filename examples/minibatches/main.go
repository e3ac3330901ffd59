// Command minibatches trains a classifier on the built-in sample of MNIST, with no learning rate,
// and scores it on the test images.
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
	w1, w2 := weights(g, "w1", pixels, hidden, random), weights(g, "w2", hidden, digits, random)
	logits := G.Must(G.Mul(G.Must(G.Rectify(G.Must(G.Mul(x, w1)))), w2))
	likelihoods := G.Must(G.Sum(G.Must(G.HadamardProd(G.Must(G.LogSoftMax(logits)), y)), 1))
	cost := G.Must(G.Neg(G.Must(G.Mean(likelihoods))))

	solver, err := optim.NewGuided(cost, optim.WithBatch(x, y))
	if err != nil {
		return 0, err
	}
	for range epochs {
		for rows := range slices.Chunk(random.Perm(data.Train.Len()), batchSize) {
			solver.SetRows(rows)
			if err := solver.Step(G.NodesToValueGrads(G.Nodes{w1, w2})); err != nil {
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

// tensors returns a row of pixels for each image, and its label as a row with a single 1.
func tensors(set *datasets.Set) (images, labels *tensor.Dense, err error) {
	if images, labels, err = set.Tensors(tensor.Float32); err != nil {
		return nil, nil, err
	}
	return images, labels, images.Reshape(set.Len(), pixels)
}

func weights(g *G.ExprGraph, name string, rows, cols int, random *rand.Rand) *G.Node {
	values := make([]float32, rows*cols)
	for i := range values {
		values[i] = float32(0.05 * random.NormFloat64())
	}
	return G.NodeFromAny(g, tensor.New(tensor.WithShape(rows, cols), tensor.WithBacking(values)), G.WithName(name))
}
