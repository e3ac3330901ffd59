package tasks

import (
	"math"
	"math/rand/v2"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// supervised deals out the training rows in a new order for each epoch.
type supervised struct {
	*builder
	data   *data
	fixed  bool // there is only one batch
	inputs G.Nodes
	rng    *rand.Rand
	unseen []int // in this epoch
}

func newSupervised(d *data, model func(*builder, G.Nodes), rows int, seed uint64) *supervised {
	s := &supervised{builder: newBuilder(rows, seed), data: d, rng: rand.New(rand.NewPCG(seed, 2))}
	for _, c := range d.columns {
		s.inputs = append(s.inputs, s.input(c.dtype(), c.shape(rows)...))
	}
	model(s.builder, s.inputs)
	s.write(s.rng.Perm(d.train)[:rows])
	return s
}

func span(from, to int) []int {
	rows := make([]int, to-from)
	for i := range rows {
		rows[i] = from + i
	}
	return rows
}

func (s *supervised) Players() []Player { return []Player{{s.cost, s.params}} }

func (s *supervised) Next(int) {
	if s.fixed {
		return
	}
	if len(s.unseen) < s.rows {
		s.unseen = s.rng.Perm(s.data.train)
	}
	s.write(s.unseen[:s.rows])
	s.unseen = s.unseen[s.rows:]
}

func (s *supervised) write(rows []int) {
	for i, c := range s.data.columns {
		check(G.Let(s.inputs[i], c.gather(s.inputs[i].Value(), rows)))
	}
}

func (s *supervised) Score() (Score, error) {
	var held []G.Value
	for _, c := range s.data.columns {
		held = append(held, c.gather(nil, span(s.data.train, s.data.train+s.data.held)))
	}
	loss, err := s.evaluate(s.cost, held)
	if err != nil {
		return Failed, err
	}
	score := Score{Loss: float64(loss.Data().(float32)), Accuracy: math.NaN()}
	if s.logits == nil {
		return score, nil
	}
	logits, err := s.evaluate(s.logits, held)
	if err != nil {
		return Failed, err
	}
	score.Accuracy = accuracy(logits.Data().([]float32), held[len(held)-1].Data().([]float32), s.logits.Shape()[1])
	return score, nil
}

func (s *supervised) evaluate(output *G.Node, inputs []G.Value) (G.Value, error) {
	ev, err := hvp.NewEvaluator(output, hvp.WithBatch(s.inputs...), hvp.WithDevice(cpu.New(1)), hvp.WithWarnings(func(string) {}))
	if err != nil {
		return nil, err
	}
	return ev.Eval(inputs...)
}

func accuracy(logits, labels []float32, classes int) float64 {
	right := 0.0
	for at := 0; at < len(logits); at += classes {
		row := logits[at : at+classes]
		right += float64(labels[at+max(0, slices.Index(row, slices.Max(row)))])
	}
	return right / float64(len(logits)/classes)
}
