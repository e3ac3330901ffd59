package pretrained

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/optim"
)

// filled returns a matrix or a vector for each word, such as fc.weight:2:3, with one value throughout.
func filled(value float32, words string) (nodes G.Nodes) {
	g := G.NewGraph()
	for word := range strings.FieldsSeq(words) {
		parts := strings.Split(word, ":")
		var shape []int
		for _, digit := range parts[1:] {
			shape = append(shape, int(digit[0]-'0'))
		}
		nodes = append(nodes, G.NewTensor(g, tensor.Float32, len(shape), G.WithName(parts[0]), G.WithShape(shape...), G.WithInit(G.ValuesOf(value))))
	}
	return nodes
}

func TestOnlyTheHeadMayDiffer(t *testing.T) {
	for file, want := range map[string]string{
		"a:3 b:3 fc.weight:2:3 fc.bias:2":     "false [1 1 1 1]",
		"a:3 b:3 fc.weight:4:3 fc.bias:4":     "true [1 1 0 0]",
		"a:3 b:3":                             "true [1 1 0 0]",
		"a:3 b:3 fc.weight:4:3":               `it lacks ["fc.bias"]`,
		"a:3 b:3 fc.weight:2:5 fc.bias:2":     `"fc.weight" is [2 5]`,
		"a:3 fc.weight:2:3 fc.bias:2":         `it lacks ["b"]`,
		"a:3 b:4 fc.weight:2:3 fc.bias:2":     `"b" is [4]`,
		"a:3 b:3 c:3 fc.weight:2:3 fc.bias:2": `no place for ["c"]`,
	} {
		path := filepath.Join(t.TempDir(), "w.safetensors")
		if err := optim.SaveWeights(path, filled(1, file)); err != nil {
			t.Fatal(err)
		}
		params := filled(0, "a:3 b:3 fc.weight:2:3 fc.bias:2")
		newHead, err := Load(path, params)
		var firsts []float32
		for _, p := range params {
			firsts = append(firsts, p.Value().Data().([]float32)[0])
		}
		got := fmt.Sprint(newHead, firsts)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s gives %s, want %s", file, got, want)
		}
	}
}

func TestTheConfigGivesTheNormalisation(t *testing.T) {
	const usual = "{[0.485 0.456 0.406] [0.229 0.224 0.225]} <nil>"
	for text, want := range map[string]string{
		"":   usual,
		"{}": usual,
		`{"architecture": "resnet18", "pretrained_cfg": {"mean": [0.5, 0.4, 0.3], "std": [2]}}`: "{[0.5 0.4 0.3] [2]} <nil>",
		`{"pretrained_cfg": {"std": [1, 0, 1]}}`:                                                "deviations positive",
		`{"architecture": "resnetblur18"}`:                                                      `describes "resnetblur18"`,
		`{"pretrained_cfg": `:                                                                   "is not a valid config",
	} {
		dir := t.TempDir()
		file := filepath.Join(dir, weightsFile)
		err := os.WriteFile(file, nil, 0o600)
		if err == nil && text != "" {
			err = os.WriteFile(filepath.Join(dir, configFile), []byte(text), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range []string{dir, file} {
			if got := fmt.Sprintln(Normalisation(path)); !strings.Contains(got, want) {
				t.Errorf("%s gives %s, want %s", text, got, want)
			}
		}
	}
}
