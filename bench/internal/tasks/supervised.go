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

// chunk is how many rows a pretrained model is scored on at a time.
const chunk = 32

func (s *supervised) Score() (score Score, err error) {
	held := span(s.data.train, s.data.train+s.data.held)
	share := func(in []G.Value) float64 { return float64(in[0].Shape()[0]) / float64(len(held)) }
	err = s.eachChunk(s.cost, held, func(in []G.Value, loss G.Value) { score.Loss += share(in) * float64(loss.Data().(float32)) })
	if s.logits == nil || s.pretrained() {
		score.Accuracy = math.NaN()
	} else if err == nil {
		err = s.eachChunk(s.logits, held, func(in []G.Value, logits G.Value) {
			score.Accuracy += share(in) * accuracy(logits.Data().([]float32), in[len(in)-1].Data().([]float32), logits.Shape()[1])
		})
	}
	if err != nil {
		return Failed, err
	}
	return score, nil
}

// pretrained reports whether the builder has made none of the weights. Such a model is scored by its loss alone.
func (s *supervised) pretrained() bool { return s.named == len(s.inputs) }

// eachChunk computes a node on some rows. A small model takes them all at once.
func (s *supervised) eachChunk(output *G.Node, rows []int, use func(inputs []G.Value, result G.Value)) error {
	ev, err := hvp.NewEvaluator(output, hvp.WithBatch(s.inputs...), hvp.WithDevice(cpu.New(1)), hvp.WithWarnings(func(string) {}))
	if err != nil {
		return err
	}
	size := len(rows)
	if s.pretrained() {
		size = chunk
	}
	for some := range slices.Chunk(rows, size) {
		var inputs []G.Value
		for _, c := range s.data.columns {
			inputs = append(inputs, c.gather(nil, some))
		}
		result, err := ev.Eval(inputs...)
		if err != nil {
			return err
		}
		use(inputs, result)
	}
	return nil
}

func accuracy(logits, labels []float32, classes int) float64 {
	right := 0.0
	for at := 0; at < len(logits); at += classes {
		row := logits[at : at+classes]
		right += float64(labels[at+max(0, slices.Index(row, slices.Max(row)))])
	}
	return right / float64(len(logits)/classes)
}
