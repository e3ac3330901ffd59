package transformer

import (
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/models/nn"
)

// prefixes start the names of the weights that a family's models share, whatever their heads.
var prefixes = map[string]string{
	"bert": "bert.", "distilbert": "distilbert.", "roberta": "roberta.", "xlm-roberta": "roberta.", "gpt2": "transformer.",
}

// Rename returns our name for a tensor in a model's file, or "" if it holds no weights. It is for
// optim.LoadRenamedWeights. Files of models that have no head lack a prefix, and old ones have other names
// for the weights of a LayerNorm.
func (c Config) Rename(name string) string {
	for _, buffer := range []string{".position_ids", ".token_type_ids", ".attn.bias", ".attn.masked_bias"} {
		if strings.HasSuffix(name, buffer) {
			return ""
		}
	}
	if name == "lm_head.weight" && !c.Untied {
		return ""
	}
	name = strings.NewReplacer("LayerNorm.gamma", "LayerNorm.weight", "LayerNorm.beta", "LayerNorm.bias").Replace(name)
	parts := []string{"embeddings", "encoder", "pooler", "transformer"}
	if c.Type == "gpt2" {
		parts = []string{"wte", "wpe", "h", "ln_f"}
	}
	if first, _, _ := strings.Cut(name, "."); slices.Contains(parts, first) {
		return prefixes[c.Type] + name
	}
	return name
}

// Head returns the weights that [Config.Classify] or [Config.NextToken] has added to a net. A pretrained
// model need not have them.
func (c Config) Head(net *nn.Net) G.Nodes {
	return slices.DeleteFunc(net.Weights(), func(w *G.Node) bool {
		name, shared := strings.CutPrefix(w.Name(), prefixes[c.Type])
		return shared && !strings.HasPrefix(name, "pooler.")
	})
}
