package transformer_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
)

// The numbers are compared with those of transformers in examples/internal/parity.

const (
	bert = `"model_type": "bert", "vocab_size": 9, "hidden_size": 4, "intermediate_size": 6, "num_hidden_layers": 1, "num_attention_heads": 2`
	gpt2 = `"model_type": "gpt2", "vocab_size": 9, "n_embd": 4, "n_layer": 1, "n_head": 2, "n_positions": 8`
)

func read(t *testing.T, text string) (transformer.Config, error) {
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "config.json"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return transformer.ReadConfig(folder)
}

func config(t *testing.T, settings string) transformer.Config {
	c, err := read(t, "\uFEFF{"+settings+"}")
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("the error is %v, want one with %q", err, want)
	}
}

func TestWhatWouldComputeSomethingElseIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		`[1]`:                     "not a JSON object",
		`{"model_type": "mpnet"}`: `the model's type is "mpnet"`,
		`{"model_type": "bert"}`:  "must all be positive",
		`{` + bert + `, "position_embedding_type": "relative_key"}`: "position_embedding_type is",
		`{` + bert + `, "is_decoder": true}`:                        "is_decoder is true",
		`{` + bert + `, "hidden_act": "mish"}`:                      `the activation is "mish"`,
		`{` + bert + `, "max_position_embeddings": "512"}`:          "max_position_embeddings is a string, where a whole number is needed",
		`{` + gpt2 + `, "scale_attn_weights": false}`:               "scale_attn_weights is false",
	} {
		_, err := read(t, text)
		expectError(t, err, want)
	}
}

func TestRename(t *testing.T) {
	for settings, names := range map[string]map[string]string{
		bert: {
			"embeddings.LayerNorm.gamma": "bert.embeddings.LayerNorm.weight", "bert.encoder.layer.0.output.LayerNorm.beta": "bert.encoder.layer.0.output.LayerNorm.bias",
			"pooler.dense.bias": "bert.pooler.dense.bias", "embeddings.position_ids": "", "classifier.bias": "classifier.bias",
		},
		gpt2: {
			"h.0.attn.c_attn.bias": "transformer.h.0.attn.c_attn.bias", "transformer.wte.weight": "transformer.wte.weight",
			"h.0.attn.bias": "", "lm_head.weight": "",
		},
		gpt2 + `, "tie_word_embeddings": false`: {"lm_head.weight": "lm_head.weight"},
	} {
		for name, want := range names {
			if got := config(t, settings).Rename(name); got != want {
				t.Errorf("%s becomes %q, want %q", name, got, want)
			}
		}
	}
}

func ids(g *G.ExprGraph, length int) *G.Node {
	return G.NewMatrix(g, tensor.Int, G.WithShape(2, length))
}

func TestShapesShareWeightsAndLoRALeavesTheHeadAlone(t *testing.T) {
	g, c := G.NewGraph(), config(t, bert)
	c.LoRA = 2
	net := nn.New(g, tensor.Float32, 1)
	for _, length := range []int{1, 5} {
		logits := G.Must(c.Classify(net, G.Must(c.Encode(net, ids(g, length), nil)), 3))
		if !slices.Equal(logits.Shape(), []int{2, 3}) || len(net.Weights()) != 25 || len(net.Adapters()) != 12 {
			t.Errorf("the logits are %v, from %d weights and %d adapters", logits.Shape(), len(net.Weights()), len(net.Adapters()))
		}
	}
	var head []string
	for _, w := range c.Head(net) {
		head = append(head, w.Name())
	}
	if want := []string{"bert.pooler.dense.weight", "bert.pooler.dense.bias", "classifier.weight", "classifier.bias"}; !slices.Equal(head, want) {
		t.Errorf("the head is %q, want %q", head, want)
	}
}

func TestBadInputs(t *testing.T) {
	g, c := G.NewGraph(), config(t, gpt2)
	net := nn.New(g, tensor.Float32, 1)
	failure := func(_ *G.Node, err error) error { return err }
	states := G.Must(c.Encode(net, ids(g, 8), nil))
	expectError(t, failure(c.Encode(net, ids(g, 9), nil)), "9 tokens, but the model takes at most 8")
	expectError(t, failure(c.Encode(net, nil, nil)), "must be a matrix")
	expectError(t, failure(c.Encode(nil, ids(g, 2), nil)), "the net is nil")
	expectError(t, failure(c.Encode(net, ids(g, 2), ids(g, 3))), "Attention transformer.h.0.attn: the mask is (2, 3)")
	expectError(t, failure(c.Classify(net, states, 2)), "no head for classification")
	expectError(t, failure(config(t, bert).NextToken(net, states)), "does not predict the next token")
	expectError(t, failure(transformer.Config{}.Encode(net, ids(g, 2), nil)), `the model's type is ""`)
}
