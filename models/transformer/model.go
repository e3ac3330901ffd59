package transformer

import (
	"errors"
	"fmt"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models/nn"
)

// deviation is that of the initial weights in all the families.
const deviation = 0.02

var activations = map[string]func(*G.Node) (*G.Node, error){
	"gelu": nn.GELU, "gelu_new": nn.GELUTanh, "gelu_pytorch_tanh": nn.GELUTanh, "relu": G.Rectify, "silu": nn.SiLU,
}

// Encode returns the last layer's states, which are batch × positions × width, for ids of batch × positions.
// Shorter texts are padded at their ends. The mask has the ids' shape and is 0 at padding, and it may be nil.
//
// The first call makes the net's weights. Call it again to use the same weights on ids of another shape.
func (c Config) Encode(net *nn.Net, ids, mask *G.Node) (*G.Node, error) {
	return c.build(net, func(b builder) *G.Node {
		if ids == nil || ids.Dims() != 2 {
			refuse(errors.New("the ids must be a matrix of batch × positions"))
		}
		if length := ids.Shape()[1]; length > c.Positions {
			refuse(fmt.Errorf("the texts have %d tokens, but the model takes at most %d", length, c.Positions))
		}
		if c.Type == "gpt2" {
			return b.decoder(ids, mask)
		}
		return b.encoder(ids, mask)
	})
}

// Classify returns batch × classes logits from the states of [Config.Encode], as the library's models for
// sequence classification do. It is not for GPT-2.
func (c Config) Classify(net *nn.Net, states *G.Node, classes int) (*G.Node, error) {
	return c.build(net, func(b builder) *G.Node {
		b.LoRA = 0
		x := must(nn.Mean(must(nn.Narrow(states, 1, 0, 1)), 1)) // of the first token
		switch c.Type {
		case "bert":
			return b.linear("classifier", b.drop(must(G.Tanh(b.linear("bert.pooler.dense", x, c.Width))), c.ClassifierDropout), classes)
		case "distilbert":
			return b.linear("classifier", b.drop(must(G.Rectify(b.linear("pre_classifier", x, c.Width))), c.ClassifierDropout), classes)
		case "gpt2":
			refuse(errors.New("gpt2 has no head for classification"))
		}
		x = must(G.Tanh(b.linear("classifier.dense", b.drop(x, c.ClassifierDropout), c.Width)))
		return b.linear("classifier.out_proj", b.drop(x, c.ClassifierDropout), classes)
	})
}

// NextToken returns GPT-2's logits for the token that follows each of some states.
func (c Config) NextToken(net *nn.Net, states *G.Node) (*G.Node, error) {
	return c.build(net, func(b builder) *G.Node {
		if c.Type != "gpt2" {
			refuse(fmt.Errorf("%s does not predict the next token: only gpt2 does", c.Type))
		}
		name := "transformer.wte"
		if c.Untied {
			name = "lm_head"
		}
		return must(b.net.Linear(name, states, c.Vocabulary, nn.WithoutBias(), nn.WithNormalInit(deviation)))
	})
}

// builder adds layers. It panics with a refusal, which build returns as an error.
type builder struct {
	Config
	net *nn.Net
}

type refusal struct{ error }

func refuse(err error) { panic(refusal{err}) }

func must[T any](v T, err error) T {
	if err != nil {
		refuse(err)
	}
	return v
}

func (c Config) build(net *nn.Net, layers func(builder) *G.Node) (_ *G.Node, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case refusal:
			err = fmt.Errorf("transformer: %w", r.error)
		default:
			panic(r)
		}
	}()
	if net == nil {
		refuse(errors.New("the net is nil"))
	}
	return layers(must(builder{c, net}, c.check())), nil
}

func (b builder) linear(name string, x *G.Node, outputs int, opts ...nn.Option) *G.Node {
	opts = append([]nn.Option{nn.WithNormalInit(deviation)}, opts...)
	if b.LoRA > 0 {
		return must(b.net.LoRA(name, x, outputs, b.LoRA, float64(2*b.LoRA), opts...))
	}
	return must(b.net.Linear(name, x, outputs, opts...))
}

func (b builder) norm(name string, x *G.Node) *G.Node {
	return must(b.net.LayerNorm(name, x, nn.WithEpsilon(b.Epsilon)))
}

func (b builder) drop(x *G.Node, probability float64) *G.Node {
	return must(b.net.Dropout(x, probability))
}

func (b builder) activate(x *G.Node) *G.Node { return must(activations[b.Activation](x)) }

func add(x, y *G.Node) *G.Node { return must(nn.Add(x, y)) }

func (b builder) lookUp(name string, ids *G.Node, count int) *G.Node {
	return must(b.net.Embedding(name, ids, count, b.Width, nn.WithNormalInit(deviation)))
}

// rows returns so many consecutive rows of a table.
func (b builder) rows(g *G.ExprGraph, name string, first, length, count int) *G.Node {
	list := tensor.New(tensor.WithShape(length), tensor.WithBacking(tensor.Range(tensor.Int, first, first+length)))
	ids := G.NewVector(g, tensor.Int, G.WithShape(length), G.WithName(fmt.Sprintf("rows %d:%d", first, first+length)), G.WithValue(list))
	return b.lookUp(name, ids, count)
}
