// Package transformer builds BERT, DistilBERT, RoBERTa and GPT-2 from the layers of package nn. The weights
// have the names and shapes that Hugging Face's transformers library gives them.
package transformer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Config describes a model.
type Config struct {
	// Type is bert, distilbert, roberta, xlm-roberta or gpt2.
	Type string

	Vocabulary int
	Positions  int // the length of the longest text
	Width      int
	Inner      int // the width within a feed-forward block
	Layers     int
	Heads      int
	// Segments is the rows of the table of token types, which DistilBERT and GPT-2 lack. All tokens have the first.
	Segments int
	// FirstPosition is the row of the first token in the table of positions. RoBERTa's is 2.
	FirstPosition int

	Activation string  // gelu, gelu_new, relu or silu
	Epsilon    float64 // of the LayerNorms

	// These are probabilities of dropout.
	EmbeddingDropout, Dropout, AttentionDropout, ClassifierDropout float64

	// Untied gives GPT-2 a matrix for its logits, in place of the table of tokens.
	Untied bool
	// LoRA, unless it is 0, is the rank of an adapter on every linear layer but those of the head.
	LoRA int
}

// file is the part of config.json that matters. Families have different names for one setting.
type file struct {
	ModelType  string `json:"model_type"`
	Vocabulary int    `json:"vocab_size"`
	Padding    *int   `json:"pad_token_id"`

	MaxPositions     int      `json:"max_position_embeddings"`
	HiddenSize       int      `json:"hidden_size"`
	IntermediateSize int      `json:"intermediate_size"`
	HiddenLayers     int      `json:"num_hidden_layers"`
	AttentionHeads   int      `json:"num_attention_heads"`
	Segments         int      `json:"type_vocab_size"`
	HiddenAct        string   `json:"hidden_act"`
	NormEps          float64  `json:"layer_norm_eps"`
	HiddenDropout    float64  `json:"hidden_dropout_prob"`
	ProbsDropout     float64  `json:"attention_probs_dropout_prob"`
	HeadDropout      *float64 `json:"classifier_dropout"`

	Dim              int     `json:"dim"`
	HiddenDim        int     `json:"hidden_dim"`
	NLayers          int     `json:"n_layers"`
	NHeads           int     `json:"n_heads"`
	Activation       string  `json:"activation"`
	Dropout          float64 `json:"dropout"`
	AttentionDropout float64 `json:"attention_dropout"`
	ClassifDropout   float64 `json:"seq_classif_dropout"`

	NPositions  int     `json:"n_positions"`
	NEmbd       int     `json:"n_embd"`
	NInner      int     `json:"n_inner"`
	NLayer      int     `json:"n_layer"`
	NHead       int     `json:"n_head"`
	Function    string  `json:"activation_function"`
	NormEpsilon float64 `json:"layer_norm_epsilon"`
	EmbdDrop    float64 `json:"embd_pdrop"`
	ResidDrop   float64 `json:"resid_pdrop"`
	AttnDrop    float64 `json:"attn_pdrop"`
	Tied        bool    `json:"tie_word_embeddings"`
}

// only has the settings that would change what a model computes, and the one value of each that is supported.
var only = map[string]string{
	"position_embedding_type": `"absolute"`, "is_decoder": "false", "add_cross_attention": "false",
	"scale_attn_weights": "true", "scale_attn_by_inverse_layer_idx": "false", "pruned_heads": "{}",
}

// ReadConfig reads the config.json in a model's folder. A model or a setting that the package cannot
// compute is an error.
func ReadConfig(folder string) (Config, error) {
	path := filepath.Join(folder, "config.json")
	text, err := os.ReadFile(path)
	if err != nil {
		return Config{}, fmt.Errorf("transformer: %w", err)
	}
	c, err := parse([]byte(strings.TrimPrefix(string(text), "\uFEFF")))
	if err != nil {
		return Config{}, fmt.Errorf("transformer: %s: %w", path, err)
	}
	return c, nil
}

func parse(text []byte) (c Config, err error) {
	var all map[string]any
	if err := json.Unmarshal(text, &all); err != nil {
		return c, fmt.Errorf("it is not a JSON object: %w", err)
	}
	if name, _ := all["model_type"].(string); prefixes[name] == "" {
		return c, unknownType(name)
	}
	for _, key := range slices.Sorted(maps.Keys(only)) {
		if value, _ := json.Marshal(all[key]); all[key] != nil && string(value) != only[key] {
			return c, fmt.Errorf("%s is %s, but only %s is supported", key, value, only[key])
		}
	}
	// These are the library's defaults, which a file may leave out.
	f := file{
		Segments: 2, HiddenAct: "gelu", NormEps: 1e-12, HiddenDropout: 0.1, ProbsDropout: 0.1, MaxPositions: 512,
		Activation: "gelu", Dropout: 0.1, AttentionDropout: 0.1, ClassifDropout: 0.2,
		Function: "gelu_new", NormEpsilon: 1e-5, EmbdDrop: 0.1, ResidDrop: 0.1, AttnDrop: 0.1, NPositions: 1024, Tied: true,
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(text, &f)); ok {
		needed := map[string]string{"int": "a whole number", "float64": "a number", "string": "a string", "bool": "true or false"}
		return c, fmt.Errorf("%s is a %s, where %s is needed", wrong.Field, wrong.Value, needed[wrong.Type.Name()])
	}
	c = f.config()
	c.Type, c.Vocabulary = f.ModelType, f.Vocabulary
	return c, c.check()
}

func (f file) config() Config {
	switch f.ModelType {
	case "gpt2":
		return Config{
			Positions: f.NPositions, Width: f.NEmbd, Inner: cmp.Or(f.NInner, 4*f.NEmbd), Layers: f.NLayer, Heads: f.NHead,
			Activation: f.Function, Epsilon: f.NormEpsilon, Untied: !f.Tied,
			EmbeddingDropout: f.EmbdDrop, Dropout: f.ResidDrop, AttentionDropout: f.AttnDrop,
		}
	case "distilbert":
		return Config{
			Positions: f.MaxPositions, Width: f.Dim, Inner: f.HiddenDim, Layers: f.NLayers, Heads: f.NHeads,
			Activation: f.Activation, Epsilon: 1e-12,
			EmbeddingDropout: f.Dropout, Dropout: f.Dropout, AttentionDropout: f.AttentionDropout, ClassifierDropout: f.ClassifDropout,
		}
	}
	first := 0
	if f.ModelType != "bert" {
		first = *cmp.Or(f.Padding, new(1)) + 1
	}
	return Config{
		Positions: f.MaxPositions - first, FirstPosition: first, Segments: f.Segments,
		Width: f.HiddenSize, Inner: f.IntermediateSize, Layers: f.HiddenLayers, Heads: f.AttentionHeads,
		Activation: f.HiddenAct, Epsilon: f.NormEps, EmbeddingDropout: f.HiddenDropout, Dropout: f.HiddenDropout,
		AttentionDropout: f.ProbsDropout, ClassifierDropout: *cmp.Or(f.HeadDropout, &f.HiddenDropout),
	}
}

func unknownType(name string) error {
	return fmt.Errorf("the model's type is %q, but only %s are supported", name, strings.Join(slices.Sorted(maps.Keys(prefixes)), ", "))
}

// check leaves to package nn what it checks well.
func (c Config) check() error {
	switch {
	case prefixes[c.Type] == "":
		return unknownType(c.Type)
	case min(c.Vocabulary, c.Positions, c.Width, c.Inner, c.Layers, c.Heads) < 1:
		return fmt.Errorf("the vocabulary (%d), positions (%d), width (%d), inner width (%d), layers (%d) and heads (%d) must all be positive",
			c.Vocabulary, c.Positions, c.Width, c.Inner, c.Layers, c.Heads)
	case activations[c.Activation] == nil:
		return fmt.Errorf("the activation is %q, but only %s are supported", c.Activation, strings.Join(slices.Sorted(maps.Keys(activations)), ", "))
	case min(c.LoRA, c.FirstPosition, c.Segments) < 0:
		return errors.New("the rank of LoRA, the first position and the number of token types cannot be negative")
	}
	return nil
}
