package tasks

import (
	"math"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
)

func linearClassifier(b *builder, in G.Nodes) { b.classify(b.dense(in[0], 0, in[1].Shape()[1]), in[1]) }

func linearRegression(b *builder, in G.Nodes) { b.fit(b.dense(in[0], 0, 1), in[1]) }

// penalised adds to a model's cost the given multiple of half its parameters' sum of squares.
func penalised(strength float64, model func(*builder, G.Nodes)) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		model(b, in)
		for _, p := range b.params {
			b.cost = add(b.cost, mul(number(strength/2), must(G.Sum(must(G.Square(p))))))
		}
	}
}

func classifier(widths ...int) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		b.classify(b.dense(b.stack(in[0], G.Rectify, 2, widths...), 2, in[1].Shape()[1]), in[1])
	}
}

func autoencoder(b *builder, in G.Nodes) {
	hidden := b.stack(in[0], G.Tanh, 1, 128, 64, 32, 12, 32, 64, 128)
	b.fit(sigmoid(b.dense(hidden, 1, in[0].Shape()[1])), in[0])
}

func regression(b *builder, in G.Nodes) {
	b.fit(b.dense(b.stack(in[0], G.Tanh, 1, 64, 64), 1, 1), in[1])
}

func reluRegression(widths ...int) func(*builder, G.Nodes) {
	return func(b *builder, in G.Nodes) {
		b.fit(b.dense(b.stack(in[0], G.Rectify, 2, widths...), 0.1, 1), in[1])
	}
}

func ranker(b *builder, in G.Nodes) {
	first, second, score := b.layer(2, in[0].Shape()[1], 48), b.layer(2, 48, 48), b.layer(1, 48, 2)
	rate := func(x *G.Node) *G.Node { return score(relu(second(relu(first(x))))) }
	b.classify(must(G.Sub(rate(in[0]), rate(in[1]))), in[2])
}

func medianRegression(b *builder, in G.Nodes) {
	b.cost = must(G.Mean(must(G.Abs(must(G.Sub(b.dense(b.stack(in[0], G.Rectify, 2, 64, 64), 1, 1), in[1]))))))
}

// gaussian is a negative log-likelihood, with a constant that keeps it positive.
func gaussian(b *builder, in G.Nodes) {
	hidden := b.stack(in[0], G.Tanh, 1, 48, 48)
	squares, logPrecision := must(G.Square(must(G.Sub(b.dense(hidden, 1, 1), in[1])))), b.dense(hidden, 0.1, 1)
	b.cost = add(must(G.Mean(must(G.Sub(times(squares, must(G.Exp(logPrecision))), logPrecision)))), number(4))
}

func hinge(b *builder, in G.Nodes) {
	b.logits = b.dense(b.stack(in[0], G.Rectify, 2, 96, 48), 1, in[1].Shape()[1])
	signs := must(G.Sub(number(1), mul(number(2), in[1])))
	b.cost = must(G.Mean(relu(add(number(1), times(signs, b.logits)))))
}

func smallGPT(b *builder, in G.Nodes) {
	c := transformer.Config{Type: "gpt2", Vocabulary: letters, Positions: textLength, Width: 48, Inner: 192, Layers: 2, Heads: 4, Activation: "gelu_new", Epsilon: 1e-5}
	net := nn.New(b.graph, tensor.Float32, b.random.Uint64())
	b.cost = must(nn.CrossEntropy(must(c.NextToken(net, must(c.Encode(net, in[0], nil)))), in[1]))
	b.params = net.Weights()
}

func normalisedConvnet(b *builder, in G.Nodes) {
	x := reshape(in[0], b.rows, 1, 14, 14)
	for _, channels := range []int{16, 32} {
		normalised, _, _, _, err := G.BatchNorm(b.convolve(x, channels), b.param(1, 0, 1, channels, 1, 1), b.param(0, 0, 1, channels, 1, 1), 0.1, 1e-5)
		x = relu(pool(must(normalised, err)))
	}
	b.classify(b.dense(flatten(x), 1, 10), in[1])
}

func plainConvnet(b *builder, in G.Nodes) {
	x := reshape(in[0], b.rows, 1, 12, 12)
	for _, channels := range []int{16, 32} {
		x = relu(must(G.BroadcastAdd(pool(b.convolve(x, channels)), b.param(0, 0, 1, channels, 1, 1), nil, []byte{0, 2, 3})))
	}
	classifier(48)(b, G.Nodes{flatten(x), in[1]})
}

func factorisation(b *builder, in G.Nodes) {
	const rank = 12
	user, item := lookUp(b.param(0, 0.1, ratedUsers, rank), in[0]), lookUp(b.param(0, 0.1, ratedItems, rank), in[1])
	b.fit(b.dense(times(user, item), rank, 1), in[2])
}

func poisson(b *builder, in G.Nodes) {
	logRate := b.dense(b.stack(in[0], G.Softplus, 2, 48, 48), 0.1, 1)
	b.cost = must(G.Mean(add(must(G.Sub(must(G.Exp(logRate)), times(in[1], logRate))), in[2])))
}

func residual(b *builder, in G.Nodes) {
	const width = 64
	x := b.dense(in[0], 1, width)
	for range 3 {
		hidden := must(G.Dropout(relu(b.dense(b.normalise(x), 2, width)), 0.1))
		x = add(x, b.dense(hidden, 0.3, width))
	}
	b.classify(b.dense(b.normalise(x), 1, 10), in[1])
}

func sineNetwork(b *builder, in G.Nodes) {
	b.fit(b.dense(b.stack(b.stack(in[0], G.Sin, 50, 64), G.Sin, 2, 64, 64), 0.1, 3), in[1])
}

func embeddingBag(b *builder, in G.Nodes) {
	words, table := in[:len(in)-1], b.param(0, 1, phraseWords, 24)
	sum := lookUp(table, words[0])
	for _, word := range words[1:] {
		sum = add(sum, lookUp(table, word))
	}
	classifier(32)(b, G.Nodes{mul(sum, number(1/float64(len(words)))), in[len(words)]})
}

func twins(b *builder, in G.Nodes) {
	hidden, code := b.layer(2, in[0].Shape()[1], 64), b.layer(1, 64, 16)
	difference := must(G.Sub(code(relu(hidden(in[0]))), code(relu(hidden(in[1])))))
	b.classify(b.dense(must(G.Abs(difference)), 1, 2), in[2])
}

func gru(b *builder, in G.Nodes) {
	const width = 32
	update, reset, candidate := b.gate(2, width), b.gate(2, width), b.gate(2, width)
	h := tanh(b.dense(in[0], 1, width))
	for _, x := range in[1 : len(in)-1] {
		fresh := tanh(candidate(x, times(sigmoid(reset(x, h)), h)))
		h = add(h, times(sigmoid(update(x, h)), must(G.Sub(fresh, h))))
	}
	b.fit(b.dense(h, 1, 1), in[len(in)-1])
}

// gate returns an affine map of a recurrence's input and state.
func (b *builder) gate(in, width int) func(x, h *G.Node) *G.Node {
	input, state := b.layer(1, in, width), b.weights(1, width, width)
	return func(x, h *G.Node) *G.Node { return add(input(x), mul(h, state)) }
}

func lstm(b *builder, in G.Nodes) {
	const width = 48
	input, forget, output, candidate := b.gate(letters, width), b.gate(letters, width), b.gate(letters, width), b.gate(letters, width)
	letter := func(i int) *G.Node {
		return reshape(must(G.Slice(in[0], nil, G.S(i*letters, (i+1)*letters))), b.rows, letters)
	}
	cell := b.dense(letter(0), 1, width)
	h := tanh(cell)
	states := G.Nodes{h}
	for i := 1; i < sentenceLength; i++ {
		x := letter(i)
		cell = add(times(sigmoid(forget(x, h)), cell), times(sigmoid(input(x, h)), tanh(candidate(x, h))))
		h = times(sigmoid(output(x, h)), tanh(cell))
		states = append(states, h)
	}
	b.predictLetters(reshape(must(G.Concat(1, states...)), b.rows*sentenceLength, width), in[1])
}

func (b *builder) predictLetters(states, next *G.Node) {
	b.classify(b.dense(states, 1, letters), reshape(next, b.rows*sentenceLength, letters))
}

func attentionBlocks(b *builder, in G.Nodes) {
	const width, length = 32, sentenceLength
	future := make([]float64, length*length)
	for at := range future {
		if at%length > at/length {
			future[at] = -30
		}
	}
	// everyRow adds one row of numbers to each sentence's.
	everyRow := func(x, row *G.Node) *G.Node {
		sum := must(G.BroadcastAdd(reshape(x, b.rows, row.Shape()[1]), row, nil, []byte{0}))
		return reshape(sum, b.rows*length, row.Shape()[1]/length)
	}
	mask := b.array(future, 1, length*length)
	x := mul(reshape(in[0], b.rows*length, letters), b.param(0, 0.5, letters, width))
	x = everyRow(x, reshape(b.param(0, 0.5, length, width), 1, length*width))
	for range 2 {
		normalised := b.normalise(x)
		project := func() *G.Node { return reshape(mul(normalised, b.weights(1, width, width)), b.rows, length, width) }
		scores := mul(must(G.BatchedMatMul(project(), must(G.Transpose(project(), 0, 2, 1)))), number(1/math.Sqrt(width)))
		attention := reshape(must(G.SoftMax(everyRow(scores, mask))), b.rows, length, length)
		x = add(x, b.dense(reshape(must(G.BatchedMatMul(attention, project())), b.rows*length, width), 0.5, width))
		x = add(x, b.dense(relu(b.dense(b.normalise(x), 2, 3*width)), 0.5, width))
	}
	b.predictLetters(b.normalise(x), in[1])
}
