// Package tunetest makes tiny models for the tests of the examples.
package tunetest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/models/nn"
	"github.com/curvopt/curvopt/models/transformer"
	"github.com/curvopt/curvopt/optim"
)

const bertSizes = `"hidden_size": 16, "intermediate_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2, "max_position_embeddings": 42`

var families = map[string]struct{ tokenizer, sizes string }{
	"bert":       {"wordpiece", bertSizes},
	"roberta":    {"unigram", bertSizes},
	"distilbert": {"wordpiece", `"dim": 16, "hidden_dim": 32, "n_layers": 1, "n_heads": 2, "max_position_embeddings": 40`},
	"gpt2":       {"bpe", `"n_embd": 32, "n_layer": 1, "n_head": 4, "n_positions": 40, "embd_pdrop": 0`},
}

// Model returns the folder of a model that has random weights and no head, for a test that runs in an
// example's folder. It leaves out the weights whose names end in any of without.
func Model(t *testing.T, family string, without ...string) string {
	t.Helper()
	folder, f := t.TempDir(), families[family]
	Check(t, os.CopyFS(folder, os.DirFS(filepath.Join("../tokens/testdata", f.tokenizer))))
	settings := fmt.Sprintf(`{"model_type": %q, "vocab_size": 453, "torch_dtype": "float16", "_num_labels": 7, "note": "kept", %s}`, family, f.sizes)
	Check(t, os.WriteFile(filepath.Join(folder, "config.json"), []byte(settings), 0o644))
	config, err := transformer.ReadConfig(folder)
	Check(t, err)
	g := G.NewGraph()
	net := nn.New(g, tensor.Float32, 7)
	_, err = config.Encode(net, tune.Input(g, "ids", 2, 4), nil)
	Check(t, err)
	weights := slices.DeleteFunc(net.Weights(), func(w *G.Node) bool {
		return slices.ContainsFunc(without, func(end string) bool { return strings.HasSuffix(w.Name(), end) })
	})
	Check(t, optim.SaveWeights(filepath.Join(folder, "model.safetensors"), weights))
	return folder
}

// File returns the path of a new file.
func File(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "data")
	Check(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// Check ends the test at an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Refused fails the test unless there is an error that has the given words.
func Refused(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}
