package main

import (
	"fmt"
	"io"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/examples/tokens"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
)

// headWidth is that of each head of attention, in a model that is trained from scratch.
const headWidth = 32

// model is GPT-2, with its nodes for a batch of training.
type model struct {
	folder            string
	config            transformer.Config
	tokenizer         *tokens.Tokenizer
	graph             *G.ExprGraph
	net               *nn.Net
	ids, labels, cost *G.Node
}

// load builds the model in a folder. With o.layers it builds a new one, which has that model's tokenizer.
func load(folder string, o options, log io.Writer) (_ *model, err error) {
	m := &model{folder: folder, graph: G.NewGraph()}
	c := &m.config
	if *c, err = transformer.ReadConfig(folder); err != nil {
		return nil, err
	}
	if c.Type != "gpt2" {
		return nil, fmt.Errorf("%s is a %s model: give one like GPT-2, or see examples/finetune", o.model, c.Type)
	}
	if m.tokenizer, err = tokens.Load(folder); err != nil {
		return nil, err
	}
	if o.layers > 0 {
		c.Layers, c.Width, c.Inner, c.Heads, c.Positions = o.layers, o.width, 4*o.width, o.width/headWidth, o.length
	}

	length := min(o.length, c.Positions)
	m.net = nn.New(m.graph, tensor.Float32, o.seed)
	m.ids, m.labels = tune.Input(m.graph, "ids", o.batch, length), tune.Input(m.graph, "labels", o.batch, length)
	states, err := c.Encode(m.net, m.ids, nil)
	if err != nil {
		return nil, err
	}
	logits, err := c.NextToken(m.net, states)
	if err != nil {
		return nil, err
	}
	if m.cost, err = nn.CrossEntropy(logits, m.labels); err != nil {
		return nil, err
	}
	if o.layers > 0 {
		return m, nil
	}
	return m, tune.Load(folder, m.net.Weights(), nil, c.Rename, log)
}

func (m *model) save(out string) error {
	c := m.config
	return tune.Save(out, m.folder, m.net.Weights(), map[string]any{
		"architectures": []string{"GPT2LMHeadModel"}, "n_layer": c.Layers, "n_head": c.Heads,
		"n_embd": c.Width, "n_inner": c.Inner, "n_positions": c.Positions, "n_ctx": c.Positions,
	})
}
