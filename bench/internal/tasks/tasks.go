// Package tasks is the training problems of the suite. Each is a plain gorgonia graph
// whose batches are written into its inputs, as a user's loop would write them.
package tasks

import (
	"cmp"
	"math"
	"sync"

	G "gorgonia.org/gorgonia"
)

// Task is a model, its data and the length of a run.
type Task struct {
	Name, About string
	// Untuned tasks have had no say in any default. Keep it so: never run them while
	// choosing one.
	Untuned bool
	// Sparse tasks have an input that gorgonia's machines cannot take.
	Sparse bool
	// Dropout makes the cost change even on all the rows.
	Dropout bool
	// Learnt tasks start from the best weights, so a run can only do harm.
	Learnt bool
	// Batch and Steps are the rows of a step, and the steps that Adam is given.
	Batch, Steps int
	// Rate is where the search for Adam's starts.
	Rate float64

	// A supervised task has data and a model, and any other has start.
	data  func() *data
	model func(b *builder, in G.Nodes)
	start func(rows int, seed uint64) Run
}

// Run is one model in training.
type Run interface {
	// Players returns the costs that are minimised in turns. Only a GAN has two.
	Players() []Player
	// Next writes the next batch into the inputs of a player.
	Next(player int)
	// Score judges the weights that the nodes now hold.
	Score() (Score, error)
}

// Player is a cost and the parameters that it trains.
type Player struct {
	Cost   *G.Node
	Params G.Nodes
}

// Score is measured on rows that were never trained on. Accuracy is NaN unless the
// model is a classifier.
type Score struct{ Loss, Accuracy float64 }

// Failed is the score of a run that ended in an error.
var Failed = Score{math.Inf(1), 0}

// Supervised reports whether the task has a fixed set of labelled rows.
func (t Task) Supervised() bool { return t.data != nil }

// Start builds the model for batches of the given rows. For a supervised task, 0 means
// the whole training set, which is then cut to a quarter of the rows that Adam's run sees if
// it has more. The seed decides the first weights and the batches, but not the data.
func (t Task) Start(rows int, seed uint64) Run {
	if !t.Supervised() {
		return t.start(rows, seed)
	}
	s := newSupervised(t.data(), t.model, cmp.Or(rows, min(t.data().train, t.Batch*t.Steps/4)), seed)
	s.fixed = rows == 0
	return s
}

// Graph builds a supervised task's model on one batch, and also returns its inputs. The
// last of them holds the labels or targets.
func (t Task) Graph(rows int, seed uint64) (Player, G.Nodes) {
	s := newSupervised(t.data(), t.model, rows, seed)
	return s.Players()[0], s.inputs
}

var once = sync.OnceValue[*data]

// All is the quick tier.
var All = []Task{
	{Name: "pixels", About: "softmax regression from zero, on digits", Batch: 128, Steps: 800, Rate: 0.01, data: digits28, model: linearClassifier},
	{Name: "sparse", About: "softmax regression on sparse word counts", Sparse: true, Batch: 128, Steps: 1000, Rate: 0.1, data: once(documents), model: linearClassifier},
	{Name: "unscaled", About: "linear regression on unscaled features", Batch: 64, Steps: 10000, Rate: 10, data: once(measurements), model: linearRegression},
	{Name: "logistic", About: "logistic regression on unscaled and one-hot features", Batch: 128, Steps: 3000, Rate: 0.03, data: once(census), model: linearClassifier},
	{Name: "narrow", About: "32 ReLU units on a table with a rare class", Batch: 64, Steps: 8000, Rate: 0.03, data: once(rareClass), model: classifier(32)},
	{Name: "wide", About: "256 and 128 ReLU units on digits", Batch: 256, Steps: 400, Rate: 0.01, data: digits28, model: classifier(256, 128)},
	{Name: "autoencoder", About: "eight tanh layers on digits", Batch: 128, Steps: 1500, Rate: 0.003, data: digits14, model: autoencoder},
	{Name: "regression", About: "two tanh layers on a noisy function", Batch: 128, Steps: 4000, Rate: 0.01, data: once(noisyFunction), model: regression},
	{Name: "batchnorm", About: "convnet with BatchNorm on digits", Batch: 64, Steps: 300, Rate: 0.01, data: digits14, model: normalisedConvnet},
	{Name: "gru", About: "gated recurrence that adds marked numbers", Batch: 64, Steps: 1000, Rate: 0.03, data: once(markedSums), model: gru},
	{Name: "transformer", About: "two attention blocks that predict text", Batch: 32, Steps: 400, Rate: 0.01, data: sentences, model: attentionBlocks},
	{Name: "embeddings", About: "ratings from embeddings of users and items", Batch: 256, Steps: 3000, Rate: 0.01, data: once(ratings), model: factorisation},
	{Name: "bag", About: "mean of word embeddings, then a classifier", Batch: 64, Steps: 1500, Rate: 0.03, data: once(phrases), model: embeddingBag},
	{Name: "rare", About: "penalised softmax regression on rare categories", Batch: 64, Steps: 1500, Rate: 0.03, data: once(rareCategories), model: penalised(2e-4, linearClassifier)},
	{Name: "median", About: "ReLU network with an absolute error", Batch: 64, Steps: 2000, Rate: 0.01, data: once(noisyFunction), model: medianRegression},
	{Name: "prices", About: "48 ReLU units on raw amounts and categories", Batch: 64, Steps: 3000, Rate: 0.003, data: once(listings), model: reluRegression(48)},
	{Name: "field", About: "sine network that draws a picture", Batch: 128, Steps: 1000, Rate: 0.03, data: once(picture), model: sineNetwork},
	{Name: "twins", About: "two towers with shared weights that match pairs", Batch: 128, Steps: 1500, Rate: 0.1, data: once(pairs), model: twins},
	{Name: "gpt", About: "two layers of GPT-2 from random weights", Batch: 16, Steps: 300, Rate: 0.01, data: once(letterRuns), model: smallGPT},
	{Name: "gan", About: "GAN for a mixture in the plane", Batch: 128, Steps: 2000, Rate: 0.001, start: newGAN},
	{Name: "policy", About: "policy gradient on a noisy bandit", Batch: 64, Steps: 4000, Rate: 0.03, start: newBandit},

	{Name: "demand", About: "two ReLU layers on raw weather and a calendar", Untuned: true, Batch: 64, Steps: 3000, Rate: 0.003, data: once(rentals), model: reluRegression(48, 48)},
	{Name: "poisson", About: "softplus network for counts", Untuned: true, Batch: 128, Steps: 2000, Rate: 0.03, data: once(counts), model: poisson},
	{Name: "residual", About: "residual blocks with dropout on clusters", Dropout: true, Untuned: true, Batch: 128, Steps: 1000, Rate: 0.01, data: once(clusters), model: residual},
	{Name: "convnet", About: "plain convnet on noisy strokes", Untuned: true, Batch: 64, Steps: 600, Rate: 0.01, data: once(strokes), model: plainConvnet},
	{Name: "lstm", About: "LSTM that predicts text", Untuned: true, Batch: 32, Steps: 800, Rate: 0.03, data: sentences, model: lstm},
	{Name: "distance", About: "tanh network that fits the distance to some spheres", Untuned: true, Batch: 128, Steps: 2000, Rate: 0.01, data: once(spheres), model: regression},
	{Name: "ranking", About: "one scorer that ranks pairs", Untuned: true, Batch: 128, Steps: 1500, Rate: 0.01, data: once(contests), model: ranker},
	{Name: "deep", About: "ten plain ReLU layers on clusters", Untuned: true, Batch: 128, Steps: 1000, Rate: 0.003, data: once(clusters), model: classifier(48, 48, 48, 48, 48, 48, 48, 48, 48, 48)},
	{Name: "variance", About: "network that fits a mean and its variance", Untuned: true, Batch: 64, Steps: 2000, Rate: 0.01, data: once(unevenNoise), model: gaussian},
	{Name: "hinge", About: "ReLU network with a hinge loss on strokes", Untuned: true, Batch: 64, Steps: 1500, Rate: 0.01, data: once(strokes), model: hinge},
}
