package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/examples/internal/tune/tunetest"
)

// data has texts of several lengths, each of which repeats its label. Its last batch of 8 is one row.
func data(t *testing.T, classes ...string) string {
	text := "text,label\n"
	for i := range 37 {
		class := classes[i%len(classes)]
		text += fmt.Sprintf("%s,%s\n", strings.Repeat(class+" ", 3+i), class)
	}
	return tunetest.File(t, text)
}

func finetune(t *testing.T, args ...string) (log string, err error) {
	var out strings.Builder
	err = run(t.Context(), append([]string{"--batch", "8", "--out", t.TempDir()}, args...), &out)
	return out.String(), err
}

func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	log, err := finetune(t, args...)
	tunetest.Check(t, err)
	return log
}

func lastScore(log string) string {
	scores := regexp.MustCompile(`held-out loss .*`).FindAllString(log, -1)
	return scores[len(scores)-1]
}

func TestItLearnsAndTheSavedModelIsTheSame(t *testing.T) {
	for family, architecture := range architectures {
		if family == "xlm-roberta" {
			continue
		}
		for _, rank := range []string{"0", "4"} {
			t.Run(family+"/lora "+rank, func(t *testing.T) {
				file, out := data(t, "a", "e"), t.TempDir()
				log := mustRun(t, "--data", file, "--model", tunetest.Model(t, family), "--out", out,
					"--lora", rank, "--rate", "0.01", "--epochs", "12", "--try", "e e e e")
				if !strings.HasSuffix(lastScore(log), "100.0%") || !strings.Contains(log, "\ne (0.9") || !strings.Contains(log, "new weights: ") {
					t.Errorf("it printed:\n%s", log)
				}
				again := mustRun(t, "--data", file, "--model", out, "--epochs", "0")
				if lastScore(again) != lastScore(log) || strings.Contains(again, "weights:") {
					t.Errorf("after %s, the saved model printed:\n%s", lastScore(log), again)
				}
				var config map[string]any
				tunetest.Check(t, tune.Settings(out, &config))
				for key, want := range map[string]any{
					"architectures": []any{architecture}, "note": "kept", "torch_dtype": "float32", "_num_labels": nil,
					"id2label": map[string]any{"0": "a", "1": "e"}, "label2id": map[string]any{"a": 0.0, "e": 1.0},
				} {
					if !reflect.DeepEqual(config[key], want) {
						t.Errorf("%s is %v, want %v", key, config[key], want)
					}
				}
			})
		}
	}
}

func TestLoRALeavesTheTablesAndNormsAlone(t *testing.T) {
	model, out := tunetest.Model(t, "bert"), t.TempDir()
	mustRun(t, "--data", data(t, "a", "e"), "--model", model, "--out", out, "--lora", "2", "--epochs", "1")
	o := options{batch: 2, length: 16}
	before, err := load(model, []string{"a", "e"}, o, io.Discard)
	tunetest.Check(t, err)
	after, err := load(out, []string{"a", "e"}, o, io.Discard)
	tunetest.Check(t, err)
	for i, w := range before.net.Weights() {
		same := slices.Equal(w.Value().Data().([]float32), after.net.Weights()[i].Value().Data().([]float32))
		if frozen := strings.Contains(w.Name(), "embeddings") || strings.Contains(w.Name(), "Norm"); strings.HasSuffix(w.Name(), "weight") && same != frozen {
			t.Errorf("%s is unchanged: %v", w.Name(), same)
		}
	}
}

func TestOtherOptimizersNeedNoRate(t *testing.T) {
	file, model := data(t, "a", "e"), tunetest.Model(t, "bert")
	untrained := lastScore(mustRun(t, "--data", file, "--model", model, "--epochs", "0"))
	for _, name := range []string{"guided", "tr", "lbfgs"} {
		got := lastScore(mustRun(t, "--data", file, "--model", model, "--epochs", "3", "--optimizer", name))
		if got == untrained || strings.Contains(got, "NaN") {
			t.Errorf("%s went from %s to %s", name, untrained, got)
		}
	}
}

func TestTheLastLayerForOtherClassesIsDropped(t *testing.T) {
	for family, layer := range map[string]string{"bert": "classifier", "roberta": "classifier.out_proj"} {
		out := t.TempDir()
		mustRun(t, "--data", data(t, "a", "e"), "--model", tunetest.Model(t, family), "--out", out, "--epochs", "0")
		for _, classes := range [][]string{{"a", "e", "i"}, {"e", "i"}} {
			log := mustRun(t, "--data", data(t, classes...), "--model", out, "--epochs", "0")
			if !strings.Contains(log, fmt.Sprintf("new weights: %s.bias, %[1]s.weight\n", layer)) {
				t.Errorf("%s with %v printed:\n%s", family, classes, log)
			}
		}
	}
}

func TestMistakesAreRefusedBeforeTraining(t *testing.T) {
	file, model := data(t, "a", "e"), tunetest.Model(t, "bert")
	weights := filepath.Join(model, "model.safetensors")
	before, err := os.ReadFile(weights)
	tunetest.Check(t, err)
	for words, args := range map[string][]string{
		"calls for: bert.encoder.layer.0.intermediate.dense.weight": {"--model", tunetest.Model(t, "bert", "intermediate.dense.weight")},

		"is a gpt2 model":  {"--model", tunetest.Model(t, "gpt2")},
		"is not empty":     {"--out", model},
		"cannot make":      {"--out", filepath.Join(file, "out")},
		"give --out":       {"--out", ""},
		"same column":      {"--label", "text"},
		"--holdout":        {"--holdout", "1"},
		"--batch":          {"--batch", "0"},
		"nonsense":         {"--optimizer", "nonsense"},
		"WithLearningRate": {"--optimizer", "tr", "--rate", "1"},
		"no flag":          {"stray"},
	} {
		log, err := finetune(t, append([]string{"--data", file, "--model", model}, args...)...)
		tunetest.Refused(t, err, words)
		if strings.Contains(log, "epoch") {
			t.Errorf("%v trained:\n%s", args, log)
		}
	}
	if after, _ := os.ReadFile(weights); !slices.Equal(before, after) {
		t.Error("the model's own weights were changed")
	}
}
