package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/hvp"
)

// sampler predicts tokens with one evaluator, and a view of the model for each padded length.
type sampler struct {
	*model
	views     map[int]*view
	evaluator *hvp.Evaluator
}

// view has the logits of one position, at which pick is 1. Those of the others would be wasted.
type view struct{ ids, pick, logits *G.Node }

// sample continues the prompt by o.count tokens, or until the model ends its text.
func (m *model) sample(o options) (string, error) {
	ids, err := m.tokenizer.Encode(o.prompt, 0)
	if err != nil {
		return "", err
	}
	end, hasEnd := m.tokenizer.ID("<|endoftext|>")
	if len(ids) == 0 && !hasEnd {
		return "", errors.New("this tokenizer has no token to start a text with: give --prompt")
	} else if len(ids) == 0 {
		ids = []int{end}
	}
	s, random, start := &sampler{model: m, views: map[int]*view{}}, rand.New(rand.NewPCG(o.seed, 1)), len(ids)
	defer s.close()
	for range o.count {
		logits, err := s.next(ids[max(0, len(ids)-m.config.Positions):])
		if err != nil {
			return "", err
		}
		id := draw(logits, o.temperature, random)
		if hasEnd && id == end {
			break
		}
		ids = append(ids, id)
	}
	return o.prompt + strings.ToValidUTF8(m.tokenizer.Decode(ids[start:]), "\uFFFD"), nil
}

// next returns the logits of the token after a text. No token attends to later ones, so padding needs no mask.
func (s *sampler) next(text []int) ([]float32, error) {
	length := tune.Padded(len(text), s.config.Positions)
	v, err := s.view(length)
	if err != nil {
		return nil, err
	}
	ids, pick := make([]int, length), make([]float32, length)
	copy(ids, text)
	pick[len(text)-1] = 1
	if err := errors.Join(G.Let(v.ids, tune.Ints(ids, 1, length)), G.Let(v.pick, tensor.New(tensor.WithShape(1, length), tensor.WithBacking(pick)))); err != nil {
		return nil, err
	}
	if s.evaluator == nil {
		s.evaluator, err = hvp.NewEvaluator(v.logits)
	} else {
		err = s.evaluator.SetOutput(v.logits)
	}
	if err != nil {
		return nil, err
	}
	logits, err := s.evaluator.Eval()
	if err != nil {
		return nil, err
	}
	return logits.Data().([]float32), nil
}

// view builds the model for a length, the first time that it is asked for.
func (s *sampler) view(length int) (*view, error) {
	if v := s.views[length]; v != nil {
		return v, nil
	}
	v := &view{
		ids:  tune.Input(s.graph, "text", 1, length),
		pick: G.NewMatrix(s.graph, tensor.Float32, G.WithShape(1, length), G.WithName(fmt.Sprint("pick ", length))),
	}
	states, err := s.config.Encode(s.net, v.ids, nil)
	if err != nil {
		return nil, err
	}
	last := G.Must(G.Mul(v.pick, G.Must(G.Reshape(states, tensor.Shape{length, s.config.Width}))))
	if v.logits, err = s.config.NextToken(s.net, last); err != nil {
		return nil, err
	}
	s.views[length] = v
	return v, nil
}

func (s *sampler) close() {
	if s.evaluator != nil {
		s.evaluator.Close()
	}
}

// draw samples from the softmax of logits/temperature, as the largest logit after Gumbel noise is added.
func draw(logits []float32, temperature float64, random *rand.Rand) (best int) {
	highest := math.Inf(-1)
	for id, logit := range logits {
		if score := float64(logit) - temperature*math.Log(random.ExpFloat64()); score > highest {
			best, highest = id, score
		}
	}
	return best
}
